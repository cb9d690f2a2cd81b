"""Writes VTK's XML format for unstructured grids, which ParaView opens."""

import base64
from collections.abc import Mapping
from typing import BinaryIO
from xml.etree import ElementTree

import numpy as np
from jaxtyping import Float, Int

# VTK's numbers for a vertex, a line, a triangle and a tetrahedron.
_SIMPLICES = {1: 1, 2: 3, 3: 5, 4: 10}
_TYPES = {"Float64": "<f8", "Int64": "<i8", "UInt8": "u1"}


def write_vtu(
    stream: BinaryIO,
    points: Float[np.ndarray, "n dim"],
    cells: Int[np.ndarray, "cells corners"],
    columns: Mapping[str, Float[np.ndarray, " n"]],
) -> None:
    """Points of up to three axes, simplices between them, and values at them, to the last digit."""
    count, corners = cells.shape
    root = ElementTree.Element(
        "VTKFile",
        type="UnstructuredGrid",
        version="1.0",
        byte_order="LittleEndian",
        header_type="UInt64",
    )
    grid = ElementTree.SubElement(root, "UnstructuredGrid")
    piece = ElementTree.SubElement(
        grid, "Piece", NumberOfPoints=str(len(points)), NumberOfCells=str(count)
    )
    data = ElementTree.SubElement(piece, "PointData", Scalars=next(iter(columns)))
    for name, column in columns.items():
        _array(data, "Float64", column, Name=name)
    in_space = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
    _array(ElementTree.SubElement(piece, "Points"), "Float64", in_space, NumberOfComponents="3")
    topology = ElementTree.SubElement(piece, "Cells")
    _array(topology, "Int64", cells, Name="connectivity")
    _array(topology, "Int64", corners * np.arange(1, count + 1), Name="offsets")
    _array(topology, "UInt8", np.full(count, _SIMPLICES[corners]), Name="types")
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(stream, encoding="utf-8", xml_declaration=True)


def _array(parent: ElementTree.Element, kind: str, values: np.ndarray, **labels: str) -> None:
    raw = np.asarray(values, _TYPES[kind]).tobytes()
    array = ElementTree.SubElement(parent, "DataArray", labels, type=kind, format="binary")
    array.text = base64.b64encode(len(raw).to_bytes(8, "little") + raw).decode()

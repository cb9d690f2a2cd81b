"""Terms as pointwise kernels, and the orders, scales, loads and checks that follow from them."""

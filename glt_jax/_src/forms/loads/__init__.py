"""Where a problem's data jump, kink or vary steeply, found by interval arithmetic on its terms."""

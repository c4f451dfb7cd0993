"""The likelihood of each family, and the routine that maximises any of them."""

"""The families, and the Gymnasium environments that run any of them."""

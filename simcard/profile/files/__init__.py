"""A profile's files: their tree, plain values, and the secrets and identity in them."""

"""The steps: what each needs and gives, their order, and the walk through them."""

"""What a model is: its interface, its validation and the tabular model."""

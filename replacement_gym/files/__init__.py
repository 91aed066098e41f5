"""Users' models and inspection logs, in and out."""

"""A machine that ages and wears while one better technology is awaited."""

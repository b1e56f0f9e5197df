"""From cells to stored rows: tasks, and the workers that run them."""

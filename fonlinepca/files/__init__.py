"""Files as people save them. Every choice made in reading one is noted for the user."""

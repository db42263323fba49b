"""The functions that solve a user's own networks: triangles, rectangles, images and graphs."""

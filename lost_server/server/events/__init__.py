"""NENA i3 log events: made in a worker, and delivered without its waiting."""

"""How often real addresses, made imperfect as callers make them, reach the right agency."""

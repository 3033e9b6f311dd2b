"""What one request may cost. Anything larger is refused at once."""

MAX_BODY_BYTES = 1 << 20
MAX_DEPTH = 32
MAX_VERTICES = 10_000
MAX_RADIUS_METRES = 500_000.0
MAX_CIVIC_CHARACTERS = 1_000

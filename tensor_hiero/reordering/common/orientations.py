"""How a phrase stands to its neighbour in the source (Tillmann, 2004)."""

MONOTONE, SWAP, DISCONTINUOUS = range(3)
SIDES_AND_ORIENTATIONS = [
    side + how for side in ("Previous", "Next") for how in ("Monotone", "Swap", "Discontinuous")
]

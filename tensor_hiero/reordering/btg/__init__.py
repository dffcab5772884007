"""Straight and inverted glue, chosen by a maximum entropy classifier (He, Meng and Yu)."""

"""Orientations of each rule's phrases (Cao et al., 2014)."""

lexicalized:
  smoothing: 0.5          # added to the count of each orientation

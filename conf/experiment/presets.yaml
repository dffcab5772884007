title: The presets, and the share of the reordering models in the best
systems:
  hiero: {settings: []}
  standard: {settings: [preset=standard]}
  best_without_reordering: {settings: [preset=best, "reordering=[]"]}
  best: {settings: [preset=best]}

defaults:
  - search: chart
  - _self_

config: ???               # a cdec configuration file
weights: null             # null takes the file it names, or else "weights" beside it
out: ???                  # the model directory to write
overwrite: false

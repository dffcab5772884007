config: ???               # a moses.ini, cdec.ini or joshua.config
weights: null             # null takes those it has or names, or for cdec "weights" beside it
out: ???                  # the model directory to write
overwrite: false

search:
  beam: 500
  table_limit: null       # null keeps the configuration's own

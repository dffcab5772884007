model: ???
out: ???                  # the model directory to write
overwrite: false          # replace a model that is there already
quantize: true            # round a trained grammar's values to bytes; false keeps every score
plugins: []               # modules or .py files that define your own reordering models

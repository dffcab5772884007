model: ???
out: ???                  # the model directory to write
overwrite: false          # replace a model that is there already
quantize: true            # round a trained model as train does; false keeps every score
plugins: []               # modules or .py files that define your own reordering models

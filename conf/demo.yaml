out: demo                 # the folder for the corpus and the model
overwrite: false

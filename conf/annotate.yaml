model: ???                # an installed spaCy model, or a folder that holds one
input: ???
output: null              # null writes INPUT.conllu, where train and decode look for it
overwrite: false
tokenize: spacy           # none keeps the input's own tokens
encoding: utf-8

model: ???                # a directory, or several as [one,two]
glossary: null            # a file for each model, in the same order; null for one that has none
encoding: utf-8           # of the glossaries
use_memory: true          # false uses no stored or learnt pair
learn: false              # take corrections at /suggest, and keep them in the model's directory
protect: []               # regular expressions, whose matches are copied as they are
split_sentences: true     # false translates each line as one sentence
source: null              # a language code for each model; null keeps its data.source
target: null
host: 127.0.0.1           # 0.0.0.0 lets other machines in
port: 5000                # 0 takes any free one
api_key: ${oc.env:TENSOR_HIERO_API_KEY,null}  # if set, clients must send it
origins: []               # websites that may call from a browser, as [https://example.org]
host_names: []            # names that clients reach the server by, besides localhost and addresses
threads: null             # null uses every core
memory: null              # megabytes for search; null is 120 a thread, or half of a GPU
paged: null               # each batch reads only the rules it can use; null: if a GPU is too small
device: auto              # auto, cpu, cuda, cuda:N or mps
kernels: auto             # auto, or torch for the plain torch versions on a CPU too
plugins: []               # modules or .py files that define your own reordering models

limits:
  characters: 100000      # in one request
  texts: 5000             # in one request's list
  alternatives: 20
  queue: 256              # requests accepted and not yet answered
  file_bytes: 5000000     # of a file to translate; it may unpack to four times as many
  file_characters: 500000 # of the text to translate in it
  file_seconds: 600       # how long its translation is kept for download

search:                   # null keeps the model's own
  beam: null
  table_limit: null

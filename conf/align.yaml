input: ???                # a ||| file, or any other corpus that train reads; - is standard input
output: null              # a line of i-j links for each pair; null writes standard output
symmetrize: attach        # or grow-diag-final-and, grow-diag-final, grow-diag, intersect, union, forward, reverse
scores: null              # a file for each pair's score, from 0 to 1
lexicon: null             # a TSV file for the words' translations
save: null                # a file to keep the model in
model: null               # a saved model to align with, in place of learning one from the input
encoding: utf-8
model1_iterations: 2
hmm_iterations: 4
threads: null             # null uses every core
memory: 6000              # megabytes for the model's tables; the rest goes to disk
device: auto              # auto, cpu, cuda, cuda:N or mps

data:                     # how to read the input, as for train
  source: null            # the source file's suffix, or its language in TMX, such as ja
  target: null
  columns: null           # of one file: the source's and the target's, as [1,0] or by heading
  header: null            # whether its first row is one; null guesses

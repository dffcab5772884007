model: ???                # a directory that train wrote
input: []                 # a corpus in any of train's formats, or several as [one,two]
source: null              # its languages, or its files' suffixes; null keeps the model's
target: null
columns: null             # of one file: the source's and the target's, as [1,0] or by heading
header: null              # whether its first row is one; null guesses
encoding: utf-8
list: false               # print the learnt pairs, with their numbers and times
export: null              # a TMX file to write them to
forget: []                # take pairs back: numbers from that list, as [3,5-9], or all
plugins: []               # modules or .py files that define your own reordering models

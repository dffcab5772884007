hypothesis: ???
reference: ???            # a file, or several as [one,two]
metrics: [bleu]           # any of bleu, chrf, chrf++, ter, per, nist, meteor, ribes and faults; or aer for links
tokenize: auto            # by the text; or any of sacreBLEU's, such as 13a, none, char, zh, ja-mecab
lowercase: false
encoding: utf-8
source: null              # the text that was translated, which faults needs
model: null               # with it, faults also counts words that its training text lacks

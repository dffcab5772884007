hypothesis: ???
reference: ???            # a file, or several as [one,two]
metrics: [bleu]           # any of bleu, chrf, ter, per, nist, meteor and ribes; or aer for links
tokenize: 13a             # sacreBLEU's: 13a, none, char, intl or zh
lowercase: false
encoding: utf-8

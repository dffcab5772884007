model: null               # null trains a small one first
input: null               # null makes text from the model's own phrases
annotations: null         # CoNLL-U, tags or trees; null looks beside the input
encoding: utf-8
seconds: 40               # about how long to translate for, on both sides together
threads: null             # null uses every core
memory: null              # megabytes for search on the device
device: auto              # auto, cpu, cuda, cuda:N or mps
kernels: auto             # auto, or torch to leave the device's fused kernels out
project: true             # also project an H100's and a small card's speed, from a trace
plugins: []               # modules or .py files that define your own reordering models

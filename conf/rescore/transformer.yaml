defaults:
  - /optimizer@transformer.optimizer: adamw
  - _self_

method: transformer
minutes: 30               # how long the network may train for; it stops sooner if dev stops gaining
steps: 0                  # train for exactly this many steps instead, to repeat a run
hypotheses: 100           # how many of search's best translations it scores
transformer:
  # It predicts the target from its start and from its end. reverse adds the source from the target.
  tasks: [forward, backward]
  width: 128
  encoder_layers: 3
  decoder_layers: 2
  subwords: 2000          # for each language, besides its characters
  batch: 1500             # target subwords in a step
  dropout: 0.1
  replace: 0.1            # the share of linked words that each epoch exchanges for other linked words
  precision: auto         # of training: float32, or bfloat16, which auto takes where it is faster
  muon_rate: 0.004        # Muon's learning rate for the layers' matrices; 0 leaves them to the optimizer
  optimizer:
    options: {lr: 0.008, betas: [0.9, 0.98], fused: true}

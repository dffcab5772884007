defaults:
  - joint
  - _self_

directions: [forward, backward]
hypotheses: 50
margin: 0.0

title: The default's reordering models together, and each model alone
systems:
  none: {settings: [preset=standard, rescore=none, "reordering=[]"]}
  default: {settings: [preset=standard, rescore=none]}
  three_models: {settings: [preset=standard, rescore=none, "reordering=[lexicalized,btg,neural_order]"]}
  lexicalized: {settings: [preset=standard, rescore=none, "reordering=[lexicalized]"], paper: +0.6 to +1.2}
  linear_order: {settings: [preset=standard, rescore=none, "reordering=[linear_order]"], paper: "+1.2"}
  btg: {settings: [preset=standard, rescore=none, "reordering=[btg]"], paper: +0.9 to +1.8}
  neural_order: {settings: [preset=standard, rescore=none, "reordering=[neural_order]"]}
  dependency: {settings: [preset=standard, rescore=none, "reordering=[dependency]"], paper: "+0.8"}

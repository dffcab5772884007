title: All the methods, alone and together
systems:
  hiero: {settings: []}
  lexicalized: {settings: ["reordering=[lexicalized]"], paper: +0.6 to +1.2}
  linear_order: {settings: ["reordering=[linear_order]"], paper: "+1.2"}
  btg: {settings: ["reordering=[btg]"], paper: +0.9 to +1.8}
  dependency: {settings: ["reordering=[dependency]"], paper: "+0.8"}
  without_parses: {settings: ["reordering=[lexicalized,linear_order,btg]"]}
  all_four: {settings: ["reordering=[lexicalized,linear_order,btg,dependency]"]}
  neural_order: {settings: ["reordering=[neural_order]"]}
  all_five: {settings: ["reordering=[lexicalized,linear_order,btg,dependency,neural_order]"]}
  left_to_right: {settings: [search=left_to_right, "search.modules=[skip,pos,hiero]"]}

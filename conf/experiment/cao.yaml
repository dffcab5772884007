title: Lexicalized reordering (Cao et al., 2014)
systems:
  hiero: {settings: []}
  lexicalized: {settings: ["reordering=[lexicalized]"], paper: +0.6 to +1.2}

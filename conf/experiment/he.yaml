title: Maximum entropy BTG (He, Meng and Yu)
systems:
  hpb: {settings: [system=hpb]}
  mebtg: {settings: [system=mebtg], paper: -1.3 to -0.3}
  hpb_btg: {settings: [system=hpb_btg], paper: -2.4 to -1.2}
  ext_hpb: {settings: [system=ext_hpb], paper: +0.9 to +1.8}

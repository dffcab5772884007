title: Maximum entropy BTG (He, Meng and Yu)
systems:
  hpb: {settings: [system=hpb]}
  mebtg: {settings: [system=mebtg]}
  hpb_btg: {settings: [system=hpb_btg]}
  ext_hpb: {settings: [system=ext_hpb], paper: +0.9 to +1.8}

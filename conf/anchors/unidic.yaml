# Japanese particles and auxiliaries, in UniDic's tags.
anchors: ["助詞*", "助動詞*"]
keep_word: ["助詞*", "助動詞*"]

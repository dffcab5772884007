"""What each feature measures, in a line."""

import re

# For the first pattern that fits a feature's name.
_DEFINITIONS = {
    "TargetGivenSource": "how usual the rules' translations are for their source sides",
    "SourceGivenTarget": "how usual the rules' source sides are for their translations",
    "LexicalTargetGivenSource": "how well the source words explain the target words, one by one",
    "LexicalSourceGivenTarget": "how well the target words explain the source words, one by one",
    "UnalignedSource": "source words that have no link",
    "UnalignedTarget": "target words that have no link",
    "Dropped": "the price of source words left out, higher where that seldom happens",
    "Added": "the price of target words added, higher where that seldom happens",
    "SeenOnce": "rules that training saw once",
    "SeenTwice": "rules that training saw twice",
    "SourceSeenOnce": "rules whose source side training saw once",
    "LogSourceCount": "how often training saw the rules' source sides",
    "RulePenalty|PhrasePenalty.*": "the rules used",
    "WordPenalty.*": "-0.43 for each target token",
    "Glue.*": "parts that are set side by side",
    "InvertedGlue": "parts that change places",
    "PassThrough|UnknownWordPenalty.*": "tokens that are copied or forced",
    "LanguageModel.*": "how much the translation reads like the training text",
    "WholeWords": "the target words",
    "Characters": "the target characters, in fours",
    "NeuralOrder": "how much the network likes the pairs of words that change places",
    "NeuralSpan": "how sure the network is that the rules' spans are translated as blocks",
    "NeuralSuccessor": "how much the network likes the order in which the source is translated",
    "NeuralAligned": "how sure the network is that the linked source words need translating",
    "NeuralWords": "how well the network finds each translation to suit this sentence",
    "NeuralInserted": "the same for target words that have no link",
    "LinearOrder": "how much the pair model likes the pairs of words that change places",
    "BtgOrder": "how much the classifier likes each glue's direction",
    "BtgTurn": "how likely the words at each swap are to change places",
    "BtgSpan": "how likely the rules' spans are to start and end a block",
    "Dependency(Monotone|Swap)": "how likely it is that related words keep, or swap, their order",
    "DependencyUnaligned": "pairs of related words of which one has no link",
    "DependencyCoherence": "pairs of related words whose translations stay together",
    "DependencySubtrees": "how likely the order of a head's subtrees is",
    "(Lexicalized|Orientation).*": "how usual this orientation to a neighbour is for the phrases",
    "Joint.*Words": "how likely the joint model finds the words",
    "Joint.*Order": "how likely the joint model finds the jumps through the source",
    "JointLength": "the words that the joint model reads",
    "JointUnknown": "the words that the joint model does not know",
    "Distance": "the source words that are jumped over",
    "OutOfOrder": "steps that leave the source's order",
    "SkippedWords": "words that are put off until later",
    "(Pos|Parse|Hiero)Order": "how likely that module finds the orders that were followed",
    "PosPatterns|(Parse|Hiero)Rules": "the patterns or rules of that module that were followed",
}


def definition_of(name: str) -> str:
    """A plugin's or an imported grammar's own feature has no known meaning."""
    fitting = (text for names, text in _DEFINITIONS.items() if re.fullmatch(names, name))
    return next(fitting, "a value that the imported grammar or a plugin gives")

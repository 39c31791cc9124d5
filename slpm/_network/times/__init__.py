"""Times, by one rule whatever holds them.

A time is a number, a date, a duration, or a label in an order. `reading` says which, with
`spellings` for text and `numbered` for numbers that stand for dates. A date belongs to the day on
its own clock (`zones`). `spans` reads the option `period`, `periods` cuts times by it, and
`following` gives the times that come next.
"""

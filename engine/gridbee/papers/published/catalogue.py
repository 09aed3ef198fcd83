"""The five papers, and finding one by what a user calls it."""

import re

from gridbee.model.errors import InputError, listed
from gridbee.papers.published import bagheri, idris, khalil, lenin, tiacharoen
from gridbee.papers.published.paper import Paper

PAPERS = {module.PAPER.name: module.PAPER for module in (bagheri, khalil, tiacharoen, lenin, idris)}

_FILLERS = {"and", "et", "al", "txt", "pdf"}


def find_paper(asked: str) -> Paper:
    """Find a paper by the start of its name, or else of any of its authors or keywords."""
    words = _words(str(asked))
    by_name = [paper for name, paper in PAPERS.items() if len(words) == 1 and name.startswith(words[0])]
    found = by_name or [paper for paper in PAPERS.values() if words and _answers_to(paper, words)]
    if len(found) > 1:
        raise InputError(f"{asked!r} fits several papers: {listed([paper.name for paper in found])}. Name one.")
    if not found:
        raise InputError(f"There is no paper {asked!r}. The papers are {listed(list(PAPERS))}.")
    return found[0]


def _words(text: str) -> list[str]:
    return [word for word in re.findall(r"[^\W_]+", text.lower()) if word not in _FILLERS]


def _answers_to(paper: Paper, words: list[str]) -> bool:
    known = _words(f"{paper.authors} {paper.keywords}")
    return all(any(own.startswith(word) for own in known) for word in words)

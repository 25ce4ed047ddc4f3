"""Small imitations of each export."""

from lookalikes import metabolomics, proteomics
from lookalikes.building import GROUPS, SAMPLES, VALUES, as_text, cells, wide, workbook

__all__ = ["EXPORTS", "GROUPS", "SAMPLES", "VALUES", "as_text", "cells", "wide", "workbook"]

EXPORTS = proteomics.EXPORTS | metabolomics.EXPORTS

"""Remove rows or columns from a sheet. openpyxl moves the cells, but nothing that refers to them by address."""

from copy import copy
from typing import Any

import numpy as np

from mzimpute._base.arrays import Mask
from mzimpute._base.errors import import_extra


class _Shift:
    """Where the rows (`down`) or columns go that stay. They count from 1."""

    def __init__(self, keep: Mask, *, down: bool) -> None:
        self.keep, self.down = keep, down
        self._gone = np.append(0, np.cumsum(~keep)).tolist()
        self._cells = import_extra("openpyxl.utils.cell", "excel")

    def stays(self, line: int) -> bool:
        return line > len(self.keep) or bool(self.keep[line - 1])

    def span(self, first: int, last: int) -> tuple[int, int]:
        """The first is beyond the last if none stays."""
        return first - self._gone[min(first - 1, len(self.keep))], last - self._gone[min(last, len(self.keep))]

    def range(self, address: str) -> str | None:
        """A range such as "A2:C9" or "B:B" after the shift, or None if nothing is left of it."""
        bounds, at = list(self._cells.range_boundaries(address)), int(self.down)
        if bounds[at] is None:
            return address
        bounds[at], bounds[at + 2] = self.span(bounds[at], bounds[at + 2])
        if bounds[at] > bounds[at + 2]:
            return None
        fixed = "$" * ("$" in address)
        corners = [
            (f"{fixed}{self._cells.get_column_letter(column)}" if column else "") + (f"{fixed}{row}" if row else "")
            for column, row in (bounds[:2], bounds[2:])
        ]
        return ":".join(corners if ":" in address else corners[:1])

    def ranges(self, addresses: Any) -> str:
        return " ".join(filter(None, map(self.range, str(addresses).split())))


def close_up(sheet: Any, rows: Mask, columns: Mask) -> None:
    """Keep these rows and columns, of which only one kind may lose any."""
    down = not rows.all()
    shift = _Shift(rows if down else columns, down=down)
    merged = [own.coord for own in sheet.merged_cells.ranges]
    for address in merged:
        sheet.unmerge_cells(address)
    _move_cells(sheet, shift, len(columns if down else rows))
    for own in filter(None, map(shift.range, merged)):
        sheet.merge_cells(own)
    _move_dimensions(sheet, shift)
    _move_tables(sheet, shift)
    _move_rules(sheet, shift)
    for name in (*sheet.parent.defined_names.values(), *sheet.defined_names.values()):
        places = list(name.destinations) if name.type == "RANGE" else []
        if len(places) == 1 and places[0][0] == sheet.title and places[0][1]:
            name.value = name.value.replace(f"!{places[0][1]}", f"!{shift.range(places[0][1]) or '#REF!'}")


def _move_cells(sheet: Any, shift: _Shift, across: int) -> None:
    """Each run of lines that stays is moved once."""
    ranges = import_extra("openpyxl.worksheet.cell_range", "excel")
    done = 0
    for start, end in np.flatnonzero(np.diff(shift.keep, prepend=False, append=False)).reshape(-1, 2).tolist():
        if shift.down:
            sheet.move_range(ranges.CellRange(None, 1, start + 1, across, end), rows=done - start)
        else:
            sheet.move_range(ranges.CellRange(None, start + 1, 1, end, across), cols=done - start)
        done += end - start
    (sheet.delete_rows if shift.down else sheet.delete_cols)(done + 1, len(shift.keep) - done)
    for cell in sheet._cells.values():  # iter_rows would create every empty cell
        if cell.hyperlink is not None:
            cell._hyperlink = copy(cell.hyperlink)
            cell.hyperlink.ref = cell.coordinate


def _move_dimensions(sheet: Any, shift: _Shift) -> None:
    """Heights, widths, and whether a line is hidden."""
    letter = import_extra("openpyxl.utils.cell", "excel").get_column_letter
    dimensions = sheet.row_dimensions if shift.down else sheet.column_dimensions
    old = list(dimensions.values())
    dimensions.clear()
    for own in old:
        if not shift.down:
            own.reindex()
        first, last = shift.span(*((own.index, own.index) if shift.down else (own.min, own.max)))
        if first <= last:
            own.index = first if shift.down else letter(first)
            if not shift.down:
                own.min, own.max = first, last
            dimensions[own.index] = own


def _move_tables(sheet: Any, shift: _Shift) -> None:
    bounds = import_extra("openpyxl.utils.cell", "excel").range_boundaries
    for table in list(sheet.tables.values()):
        if not shift.down:
            left = bounds(table.ref)[0]
            table.tableColumns = [own for at, own in enumerate(table.tableColumns, left) if shift.stays(at)]
        if (address := shift.range(table.ref)) is None:
            del sheet.tables[table.name]
        else:
            table.ref, table.sortState = address, None
    for own in (sheet.auto_filter, *(table.autoFilter for table in sheet.tables.values())):
        if own is not None and own.ref:
            if not shift.down:
                left = bounds(own.ref)[0] or 1
                own.filterColumn = [column for column in own.filterColumn if shift.stays(left + column.colId)]
                for column in own.filterColumn:
                    first, last = shift.span(left, left + column.colId)
                    column.colId = last - first
            own.ref, own.sortState = shift.range(own.ref), None


def _move_rules(sheet: Any, shift: _Shift) -> None:
    """Conditional formats and validations."""
    formats, sheet.conditional_formatting = sheet.conditional_formatting, type(sheet.conditional_formatting)()
    for own in formats:
        for rule in own.rules if (addresses := shift.ranges(own.sqref)) else ():
            sheet.conditional_formatting.add(addresses, rule)
    for own in sheet.data_validations.dataValidation:
        own.sqref = shift.ranges(own.sqref)

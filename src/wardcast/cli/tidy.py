"""wardcast tidy"""

import sys
from typing import TYPE_CHECKING

from wardcast.cli.printing import print_notes
from wardcast.cli.reading import reads_panel

if TYPE_CHECKING:
    from wardcast.data.panel import Panel


@reads_panel
def tidy(panel: "Panel") -> None:
    """Print the data as understood, as CSV. Repairs and assumptions go to standard error."""
    from wardcast.api.tidy import tidy as tidy_table
    from wardcast.runs.files import spreadsheet_csv

    table = tidy_table(panel)
    floats = (column for column in table if column.dtype.is_float())
    whole = [column.cast(int) for column in floats if ((column % 1 == 0) & (column.abs() < 1e15)).all()]
    print_notes(panel.repairs)
    # As bytes, so that the output is UTF-8 whatever the console's code page.
    sys.stdout.buffer.write(spreadsheet_csv(table.with_columns(whole)).encode())
    sys.stdout.flush()

import { text } from "../api/json";

function cell(value: unknown) {
  // A leading apostrophe stops a spreadsheet from running text that starts like a formula.
  const looksLikeFormula = typeof value === "string" && /^[=+\-@\t\r]/.test(value);
  const safe = looksLikeFormula ? `'${value}` : text(value);
  const needsQuotes = /[",;\r\n]/.test(safe);
  return needsQuotes ? `"${safe.replaceAll('"', '""')}"` : safe;
}

/** Excel reads a file as UTF-8 only if it starts with this mark. */
const byteOrderMark = "\ufeff";

export function downloadCsv(name: string, rows: unknown[][]) {
  const lines = rows.map((row) => `${row.map(cell).join(",")}\r\n`);
  const file = new Blob([byteOrderMark, ...lines], { type: "text/csv" });

  const link = document.createElement("a");
  link.href = URL.createObjectURL(file);
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

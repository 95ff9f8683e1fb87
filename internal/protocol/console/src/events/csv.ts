import { text } from "../api/json";

function cell(value: unknown) {
  // A spreadsheet would run text that starts like a formula.
  const inert = typeof value === "string" && /^[=+\-@\t\r]/.test(value) ? `'${value}` : text(value);
  return /[",;\r\n]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

export function downloadCsv(name: string, rows: unknown[][]) {
  // Without the byte order mark, Excel does not read UTF-8.
  const file = new Blob(["\ufeff", ...rows.map((row) => `${row.map(cell).join(",")}\r\n`)], { type: "text/csv" });
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

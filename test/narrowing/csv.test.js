import t from "tap";
import { examples } from "./support.js";

const grant = { ids: ["1"], fields: ["id", "amount"] };

// biome-ignore format: a table
examples(t, "text/csv", [
  ["Rows and columns are narrowed, and values keep their text", 'id,x,amount\n1,a,012.50\n2,b,3\n"1",c," 4"', grant, 'id,amount\n1,012.50\n"1"," 4"\n'],
  ["Semicolons and CRLF stay", "id;x, y;amount\r\n1;a,b,c;12,50\r\n", grant, "id;amount\r\n1;12,50\r\n"],
  ["Tabs stay", "id\tx\tamount\n1\ta\t2\n", grant, "id\tamount\n1\t2\n"],
  ["Bars stay", "id|x|amount\n1|a|2\n", grant, "id|amount\n1|2\n"],
  ["Delimiters in a quoted header do not count", '"a,b,c,d";id;amount\nx;1;2\n', grant, "id;amount\n1;2\n"],
  ["A sep= line names the delimiter", "sep=;\nid;a,b,c\n1;x\n", grant, "id\n1\n"],
  ["Quoted newlines and quotes stay in their cell", 'x,id,amount\n"a\n1,1,1",2,3\n"""",1,"b\r\n""c"""\n', grant, 'id,amount\n1,"b\r\n""c"""\n'],
  ["Line endings may be mixed", 'id,amount\n1,"2"\r\n2,3\r"1",4\n', grant, 'id,amount\n1,"2"\n"1",4\n'],
  ["Empty rows are skipped", '\n,\nid,amount\n\n,\n  \n,,,\n"1",2\n\n', grant, 'id,amount\n"1",2\n'],
  ["A blank line inside quotes stays", 'id,amount\n \n1,"a\n , \nb"\n', grant, 'id,amount\n1,"a\n , \nb"\n'],
  ["The header may be in another case, and padded", "ID, X, Amount\n1 , a, 2\n", grant, "ID, Amount\n1 , 2\n"],
  ["A lone empty value is still a row", "id,amount\n1,\n", { fields: ["amount"] }, 'amount\n""\n'],
  ["A column is granted by its whole name", "a.b,No,No. of children\n1,2,3\n", { fields: ["a.b", "No"] }, "a.b,No\n1,2\n"],
  ["Hide covers every column that it may mean", "X,x,x.y,,xy\n1,2,3,4,5\n", { hide: ["x"] }, "xy\n5\n"],
  ["A granted column may be missing", "id,x\n1,a\n", grant, "id\n1\n"],
  ["Rows are chosen by date", "id,paid_on\n1,2026-01-01\n2,2026-01-02\n3,\n", { to: "2026-01-01", fields: ["id"] }, "id\n1\n"],
  ["An empty body is an empty list", "", grant, ""],
  ["One excluded row is absent", "id,amount\n2,3\n", { ...grant, single: true }, undefined],

  ["A long row is refused", "id,amount,x\n1,secret,2,3\n", grant, /line 2 has 4 columns, and the header 3/],
  ["A short row is refused", "id,amount,x\n1,secret\n", grant, /line 2 has 2 columns/],
  ["Two id columns are refused", "id,ID\n1,secret\n", { ids: ["1"] }, /"id" twice/],
  ["Two columns of one granted name are refused", "id,amount,Amount\n1,2,secret\n", grant, /"amount" twice/],
  ["A missing id column is refused", "secret,amount\n1,2\n", grant, /no column "id"/],
  ["A missing date column is refused", "id\n1\n", { from: "2026-01-01" }, /no column "paid_on"/],
  ["A table with no header is refused", "1,secret\n2,secret\n", { fields: ["id"] }, /none of the granted/],
  ["A title is not taken for the header", "secret,,\nx,id,y\nsecret,1,2\n", { hide: ["x"] }, /title/],
  ["An unclear delimiter is refused", "id,x;y\n1,2;secret\n", { hide: ["y"] }, /more than one delimiter/],
  ["An unclosed quote is refused", 'id,amount\n1,"secret\n2,3\n', grant, /stray quote/],
  ["A quote inside a bare value is refused", 'id,amount\n1,secret"\n', grant, /stray quote at line 2/],
  ["Undeclared UTF-16 is refused", Buffer.from("id,x\n1,secret", "utf16le"), { hide: ["x"] }, /charset/],
]);

// biome-ignore format: a table
examples(t, "text/tab-separated-values", [
  ["TSV is split at tabs alone", "id\ta,b,c\n1\tx\n", grant, "id\n1\n"],
  ["TSV may be quoted", 'id\tamount\n"1"\t"a\nb"\n', grant, 'id\tamount\n"1"\t"a\nb"\n'],
  ["TSV may hold bare quotes", 'id\tamount\n1\t5" disk\n2\t"x\n', grant, 'id\tamount\n1\t5" disk\n'],
  ["Bare quotes cannot join other rows to a granted one", 'id\tamount\n1\t"a\n2\tsecret\n3\tb"\n', grant, /several rows/],
]);

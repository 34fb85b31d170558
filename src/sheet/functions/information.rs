//! What kind of value a cell holds.

use super::{cell, entry, flag, number, text};
use crate::check::registry::Family;
use crate::sheet::kernels::cells;
use crate::sheet::kernels::value::{Code, Value, truth};
use crate::sheet::lower::Operand;

pub static INFORMATION: Family = Family {
    title: "Information",
    entries: &[
        entry!(
            "isblank",
            "value",
            "Whether the cell is empty. An empty text is not.",
            "=ISBLANK(C2) => false, true, false",
            flag(|a| Ok(truth(a.value(0) == Value::Blank))),
        ),
        entry!(
            "isnumber",
            "value",
            "Whether it is a number or a date.",
            "=ISNUMBER(C2) => true, false, true",
            cell(|s, args| {
                let value = s.cell(&args[0])?;
                let holds = s.test(&cells::IS_NUMBER, value);
                Ok(s.boolean(holds))
            }),
        ),
        entry!(
            "istext",
            "value",
            "Whether it is a text.",
            "=ISTEXT(D2) => true",
            flag(|a| Ok(truth(matches!(a.value(0), Value::Text(_))))),
        ),
        entry!(
            "isnontext",
            "value",
            "Whether it is anything but a text.",
            "=ISNONTEXT(C2) => true",
            flag(|a| Ok(truth(!matches!(a.value(0), Value::Text(_))))),
        ),
        entry!(
            "islogical",
            "value",
            "Whether it is TRUE or FALSE.",
            "=ISLOGICAL(A2>0) => true",
            flag(|a| Ok(truth(matches!(a.value(0), Value::Bool(_))))),
        ),
        entry!(
            "iserror",
            "value",
            "Whether it is an error value.",
            "=ISERROR(1/C2) => false, true, false",
            flag(|a| Ok(truth(a.value(0).unless_error().is_err()))),
        ),
        entry!(
            "iserr",
            "value",
            "Whether it is an error value other than #N/A.",
            "=ISERR(NA()) => false",
            flag(|a| {
                Ok(truth(a.value(0).unless_error().is_err_and(|code| code != Code::NotAvailable)))
            }),
        ),
        entry!(
            "isna",
            "value",
            "Whether it is #N/A.",
            "=ISNA(NA()) => true",
            flag(|a| Ok(truth(a.value(0) == Value::Error(Code::NotAvailable)))),
        ),
        entry!(
            "iseven",
            "number",
            "Whether its whole part is even.",
            "=ISEVEN(A2) => false, false, true",
            flag(|a| Ok(truth(a.whole(0)? % 2.0 == 0.0))),
        ),
        entry!(
            "isodd",
            "number",
            "Whether its whole part is odd.",
            "=ISODD(A2) => true, true, false",
            flag(|a| Ok(truth(a.whole(0)? % 2.0 != 0.0))),
        ),
        entry!(
            "isref",
            "value",
            "Whether it is a reference.",
            "=ISREF(A2) => true",
            cell(|s, args| {
                Ok(s.constant(Value::Bool(
                    matches!(&args[0], Operand::Area(area) if area.anchored),
                )))
            })
            .taking("r"),
        ),
        entry!(
            "n",
            "value",
            "A number as it is, 1 for TRUE, and 0 for a text.",
            "=N(F1)+A2 => 3, 2, 6",
            number(|a| if matches!(a.value(0), Value::Text(_)) { Ok(0.0) } else { a.number(0) }),
        ),
        entry!(
            "t",
            "value",
            "A text as it is, and an empty one for anything else.",
            "=T(D2)&T(A2) => fig, Kiwi, plum",
            text(|a, out| {
                if let Value::Text(text) = a.value(0).unless_error()? {
                    out.push_str(text);
                }
                Ok(())
            }),
        ),
        entry!(
            "na",
            "",
            "The error value #N/A.",
            "=NA() => #N/A",
            cell(|s, _| Ok(s.error(Code::NotAvailable))),
        ),
        entry!(
            "type",
            "value",
            "1 for a number or a blank, 2 for a text, 4 for a boolean and 16 for an error.",
            "=TYPE(D2) => 2",
            number(|a| Ok([1.0, 2.0, 4.0, 16.0, 1.0][usize::from(a.value(0).kind())])),
        ),
        entry!(
            "error.type",
            "value",
            "1 to 7 for #NULL!, #DIV/0!, #VALUE!, #REF!, #NAME?, #NUM! and #N/A.",
            "=ERROR.TYPE(1/0) => 2",
            number(|a| {
                a.value(0)
                    .unless_error()
                    .err()
                    .map(|code| f64::from(code as u8))
                    .ok_or(Code::NotAvailable)
            }),
        ),
    ],
};

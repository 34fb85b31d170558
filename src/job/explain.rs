//! A job in words: what it scans and skips, its plan, and what it writes.

use super::{Job, skipping};
use crate::error::Result;

impl Job {
    /// The whole job from scan to output, with what it skips, for people to read. Its form may change.
    pub fn explain(&mut self) -> Result<String> {
        let draft = self.noted_draft()?;
        let (reader, plan) = (&self.reader, &draft.plan);
        let mut text = String::new();
        let schema = reader.schema();
        if !schema.fields().is_empty() {
            let needed = plan.inputs().iter().zip(plan.needed_inputs()).filter(|input| input.1);
            let mut columns =
                Vec::from_iter(needed.map(|input| input.0.column).chain(draft.passed()));
            columns.sort_unstable();
            columns.dedup();
            text += &format!(
                "scan {}: {} of {} columns",
                reader.source.name,
                columns.len(),
                schema.fields().len()
            );
            let files = reader.listing.as_ref().and_then(|listing| listing.chosen.as_ref());
            text.extend(
                files.map(|files| format!(", {} of {} files", files.count_set_bits(), files.len())),
            );
            let groups = skipping::row_filter(&self.spec, plan, reader)
                .and_then(|filter| reader.table.row_groups(&*filter));
            text.extend(groups.map(|[read, all]| format!(", {read} of {all} row groups")));
            text += "\n";
        }
        text += &plan.explain();
        let rows = match (draft.is_summary, plan.schedule().is_grouped()) {
            (true, true) => ", one row for each group",
            (true, false) => ", one row",
            (false, _) => "",
        };
        let columns = if draft.columns.len() == 1 { "column" } else { "columns" };
        Ok(text + &format!("write {} {columns}{rows}\n", draft.columns.len()))
    }
}

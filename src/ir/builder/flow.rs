//! Control flow as data: which rows reach a point, and which bodies lie around it.

use crate::ir::graph::FALSE;
use crate::ir::graph::{FINE, Id, TRUE};

#[derive(Clone, Copy, PartialEq)]
pub enum Enclosure {
    Formula,
    /// `table` is a loop that runs once, with its columns held as vectors. `varies` is one whose
    /// rounds differ by row.
    Loop {
        table: bool,
        varies: bool,
    },
    Recursion {
        varies: bool,
    },
    /// The items of vectors.
    Items,
}

/// A body that is being built.
pub struct OpenBody {
    pub enclosure: Enclosure,
    /// Statuses of what may fail.
    pub faults: Vec<Id>,
    /// Statuses of what never fails, but must happen.
    pub actions: Vec<Id>,
    /// Inputs whose cells may be unreadable, each with the path that read it. A use as text takes
    /// its read back.
    pub(super) reads: Vec<(Id, Id)>,
    /// The first so many faults, joined.
    pub(super) joined: (usize, Id),
    /// Something in it goes across rows, so a loop must run once for the table.
    pub needs_table: bool,
}

impl OpenBody {
    pub(super) fn root() -> OpenBody {
        OpenBody::new(Enclosure::Formula)
    }

    pub(super) fn new(enclosure: Enclosure) -> OpenBody {
        let (faults, actions, reads) = Default::default();
        OpenBody { enclosure, faults, actions, reads, joined: (0, FINE), needs_table: false }
    }

    /// Forgets all but so many faults, actions and reads.
    fn truncate(&mut self, (faults, actions, reads): (usize, usize, usize)) {
        self.faults.truncate(faults);
        self.actions.truncate(actions);
        self.reads.truncate(reads);
        if self.joined.0 > faults {
            self.joined = (0, FINE);
        }
    }

    pub fn marks(&self) -> (usize, usize, usize) {
        (self.faults.len(), self.actions.len(), self.reads.len())
    }

    pub fn varies(&self) -> bool {
        matches!(
            self.enclosure,
            Enclosure::Loop { varies: true, .. } | Enclosure::Recursion { varies: true }
        )
    }
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Reach {
    Never,
    Perhaps,
    Always,
}

pub struct Flow {
    /// The rows that reach this point, among those that the innermost body runs on. Null counts as
    /// false.
    pub path: Id,
    /// The least of how surely the paths around this one are taken.
    pub outer_reach: Reach,
    /// The rows that reach what goes across all rows around this point.
    pub asking: Id,
    /// Inside the argument of something that goes across rows.
    pub across_rows: bool,
    /// Inside a `try`.
    pub(super) catches: bool,

    /// The whole formula, then the bodies around this point. It is never empty.
    pub(super) open_bodies: Vec<OpenBody>,
}

/// How many effects each open body had at some point.
#[derive(PartialEq)]
pub struct FlowMark(Vec<(usize, usize, usize)>);

impl Default for Flow {
    fn default() -> Flow {
        Flow {
            path: TRUE,
            outer_reach: Reach::Always,
            asking: TRUE,
            across_rows: false,
            catches: false,
            open_bodies: vec![OpenBody::root()],
        }
    }
}

impl Flow {
    /// How surely this point is reached.
    pub fn reach(&self) -> Reach {
        match (self.path, self.outer_reach) {
            (TRUE, outer) => outer,
            (FALSE, _) | (_, Reach::Never) => Reach::Never,
            _ => Reach::Perhaps,
        }
    }

    /// The number of bodies around this point.
    pub fn depth(&self) -> u32 {
        self.open_bodies.len() as u32 - 1
    }

    /// The innermost.
    pub fn open_body(&mut self) -> &mut OpenBody {
        let depth = self.open_bodies.len() - 1;
        &mut self.open_bodies[depth]
    }

    /// The open bodies around this point that lie deeper than `depth`.
    pub fn inside(&self, depth: u32) -> &[OpenBody] {
        self.open_bodies.get(depth as usize + 1..).unwrap_or_default()
    }

    pub fn mark(&self) -> FlowMark {
        FlowMark(self.open_bodies.iter().map(OpenBody::marks).collect())
    }

    /// Forgets the effects since `mark`.
    pub fn go_back(&mut self, mark: &FlowMark) {
        self.open_bodies
            .iter_mut()
            .zip(&mark.0)
            .for_each(|(open_body, &marks)| open_body.truncate(marks));
    }
}

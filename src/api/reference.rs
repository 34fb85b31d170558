//! The registry of all dialects, and its documentation.

use crate::check::registry::{Entry, Lower, Registry};
use crate::syntax::Dialect;

pub(crate) static REGISTRY: Registry = Registry {
    vocabularies: &[
        &crate::functions::EXPRTK,
        &crate::sheet::VOCABULARY,
        &crate::functions::TINYEXPR,
        &crate::functions::FPARSER,
        &crate::functions::C,
        &crate::functions::EXPRTK_LEGACY,
    ],
    front_end: crate::sheet::front_end,
    habits: crate::functions::advice,
};

/// The documentation of a built-in function, operator or constant.
#[derive(Clone, Copy)]
pub struct FunctionDoc {
    entry: &'static Entry,
    family: &'static str,
    dialect: Dialect,
}

/// Every built-in function, operator and constant, by dialect and family. What a dialect shares
/// with the default one is listed only there.
pub fn functions() -> Vec<FunctionDoc> {
    let mut all = Vec::new();
    for vocabulary in REGISTRY.vocabularies {
        for family in vocabulary.families {
            let doc =
                |entry| FunctionDoc { entry, family: family.title, dialect: vocabulary.dialect };
            all.extend(family.entries.iter().filter(|entry| !entry.example.is_empty()).map(doc));
        }
    }
    all
}

impl FunctionDoc {
    /// Its main name, or an operator's symbol.
    pub fn name(&self) -> &'static str {
        self.entry.name().trim_start_matches("unary ")
    }

    /// Its other names.
    pub fn aliases(&self) -> Vec<&'static str> {
        self.entry.names().skip(1).collect()
    }

    /// How it is written, such as `dot(x, y[, r0, r1])` or `a + b`.
    pub fn signature(&self) -> String {
        let (name, parameters) = (self.name(), self.entry.parameters);
        let shown = self.dialect.spelling(name);
        match parameters.split_once(", ") {
            _ if matches!(self.entry.lower, Lower::Constant(_)) => shown,
            _ if self.entry.name() != name => format!("{name}{parameters}"),
            Some((left, right)) if self.dialect.has_operator(name) => {
                format!("{left} {name} {right}")
            }
            _ => format!("{shown}({parameters})"),
        }
    }

    /// What it does.
    pub fn description(&self) -> &'static str {
        self.entry.description
    }

    /// A formula that uses it, for the table at the top of the function reference.
    pub fn example(&self) -> &'static str {
        self.entry.example.rsplit_once(" => ").map_or(self.entry.example, |parts| parts.0)
    }

    /// The example's last result column: one value if all rows agree, else one for each row.
    /// Numbers may be rounded.
    pub fn result(&self) -> &'static str {
        self.entry.example.rsplit_once(" => ").map_or("", |parts| parts.1)
    }

    /// The heading that it stands under.
    pub fn family(&self) -> &'static str {
        self.family
    }

    /// The dialect that it belongs to.
    pub fn dialect(&self) -> Dialect {
        self.dialect
    }
}

impl std::fmt::Debug for FunctionDoc {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.signature())
    }
}

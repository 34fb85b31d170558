//! A tree as the text of a formula.

use std::fmt::{Display, Formatter, Result};

use exprcol::Compiler;

use super::tree::{Expr, Formula, Loop, Name, Op, Program, Scan, Statement, Value};

/// `tame` gives eighths of modest size, without NaN or -0, whose sum is exact in any order.
const FUNCTIONS: &str = "\
function twice(p) { 2p };
function wave(p, q) { if (p > q) return [sin(p)]; exp(q) };
function steps(p) { p > 0 ? steps(p - 1) + sin(p) : 1 };
function gcd(p, q) { q != 0 ? gcd(q, p % q) : p };
function tame(p) { isnan(p) ? null : round(clamp(-999, p, 999) * 8) / 8 + 0 };
";

impl Program {
    /// What to give to `compile_all`.
    pub fn texts(&self) -> Vec<String> {
        let mut texts: Vec<_> = self.formulas.iter().map(Formula::to_string).collect();
        texts[0].insert_str(0, FUNCTIONS);
        texts
    }

    /// A compiler with the program's groups and the names of its results.
    pub fn compiler(&self) -> Compiler {
        let results = self.formulas.iter().map(|formula| formula.result.to_string());
        Compiler::new().by(self.grouped.then(|| Name::Key.to_string())).result_names(results)
    }
}

impl Display for Program {
    fn fmt(&self, f: &mut Formatter) -> Result {
        let by = if self.grouped { " --by key" } else { "" };
        write!(f, "-e \"{}\"{by}", self.texts().join("\"\n-e \""))
    }
}

impl Display for Formula {
    fn fmt(&self, f: &mut Formatter) -> Result {
        self.statements.iter().try_for_each(|statement| writeln!(f, "{statement};"))?;
        write!(f, "{}", self.value)
    }
}

impl Display for Name {
    fn fmt(&self, f: &mut Formatter) -> Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

impl Display for Value {
    fn fmt(&self, f: &mut Formatter) -> Result {
        match self {
            Value::Null => write!(f, "null"),
            Value::Float(value) if *value < 0.0 => write!(f, "({value})"),
            Value::Float(value) => write!(f, "{value}"),
            Value::Int(value) => write!(f, "int('{value}')"),
            Value::Bool(value) => write!(f, "{value}"),
            Value::Text(value) => write!(f, "'{value}'"),
            Value::Vector(items) => write!(f, "{{{}}}", joined(items, ", ")),
        }
    }
}

fn joined(parts: &[impl Display], separator: &str) -> String {
    parts.iter().map(ToString::to_string).collect::<Vec<_>>().join(separator)
}

/// Each `#` stands for an argument.
fn pattern(op: Op) -> &'static str {
    match op {
        Op::Add | Op::Join => "(# + #)",
        Op::Subtract => "(# - #)",
        Op::Multiply => "(# * #)",
        Op::Divide => "(# / #)",
        Op::Remainder => "(# % #)",
        Op::Negate => "(-#)",
        Op::Abs => "abs(#)",
        Op::Min => "min(#, #)",
        Op::Max => "max(#, #)",
        Op::Average => "avg(#, #, #)",
        Op::Square => "(#^2)",
        Op::Clamp => "clamp(0, #, 4)",
        Op::Sin => "sin(#)",
        Op::Exp => "exp(#)",
        Op::Log => "log(#)",
        Op::Pow => "pow(#, #)",
        Op::Less | Op::TextLess => "(# < #)",
        Op::AtLeast => "(# >= #)",
        Op::Equal | Op::TextEqual => "(# == #)",
        Op::Unequal => "(# != #)",
        Op::And => "(# and #)",
        Op::Or => "(# or #)",
        Op::Xor => "(# xor #)",
        Op::Not => "not(#)",
        Op::IsNull => "is_null(#)",
        Op::Upper => "upper(#)",
        Op::Middle => "(#)[1:3]",
        Op::Start => "(#)[0:9]",
        Op::Len => "len(#)",
        Op::HasA => "(# like '*a*')",
        Op::ToFloat => "float(#)",
        Op::ToInt => "int(#)",
        Op::ToText => "text(#)",
        Op::Pack => "{#, #, #}",
        Op::Item => "#[#]",
        Op::Total => "sum(#)",
        Op::Dot => "dot(#, #)",
        Op::Sorted => "sort(#)",
        Op::Rotated => "rol(#, 1)",
        Op::Twice => "twice(#)",
        Op::Wave => "wave(#, #)",
        Op::Steps => "steps(#)",
        Op::Gcd => "gcd(#, #)",
        Op::Tame => "tame(#)",
    }
}

fn write_scan(f: &mut Formatter, scan: Scan, column: &Expr) -> Result {
    match scan {
        Scan::Sum => write!(f, "sum({column})"),
        Scan::Avg => write!(f, "avg({column})"),
        Scan::Min => write!(f, "min({column})"),
        Scan::Max => write!(f, "max({column})"),
        Scan::CumSum => write!(f, "cumsum({column})"),
        Scan::CumMin => write!(f, "cummin({column})"),
        Scan::CumMax => write!(f, "cummax({column})"),
        Scan::FillForward => write!(f, "fill_forward({column})"),
        Scan::Lag(n) => write!(f, "lag({column}, {n})"),
        Scan::Lead(n) => write!(f, "lead({column}, {n})"),
        Scan::RollingSum(n) => write!(f, "rolling_sum({column}, {n})"),
        Scan::RollingAvg(n) => write!(f, "rolling_avg({column}, {n})"),
        Scan::RollingMin(n) => write!(f, "rolling_min({column}, {n})"),
        Scan::RollingMax(n) => write!(f, "rolling_max({column}, {n})"),
    }
}

fn cases(cases: &[(Expr, impl Display)]) -> String {
    cases.iter().map(|(condition, then)| format!("case {condition} : {then}; ")).collect()
}

impl Display for Expr {
    fn fmt(&self, f: &mut Formatter) -> Result {
        match self {
            Expr::Literal(value) => write!(f, "{value}"),
            Expr::Whole(value) => write!(f, "{}", Value::Float(*value as f64)),
            Expr::Read(name) => write!(f, "{name}"),
            Expr::Apply(op, args) => {
                let mut parts = pattern(*op).split('#');
                args.iter().try_for_each(|arg| write!(f, "{}{arg}", parts.next().unwrap()))?;
                f.write_str(parts.next().unwrap())
            }
            Expr::Choose(all, default) => match &all[..] {
                [(condition, yes)] => write!(f, "({condition} ? {yes} : {default})"),
                _ => write!(f, "(switch {{ {}default : {default}; }})", cases(all)),
            },
            Expr::Coalesce(args) => write!(f, "coalesce({})", joined(args, ", ")),
            Expr::AndThen(a, b) => write!(f, "({a} & {b})"),
            Expr::OrElse(a, b) => write!(f, "({a} | {b})"),
            Expr::After(statement, value) => write!(f, "(~{{ {statement}; {value} }})"),
            Expr::Row => write!(f, "row()"),
            Expr::Across(scan, column) => write_scan(f, *scan, column),
            Expr::Prev(name, Value::Null) => write!(f, "prev({name})"),
            Expr::Prev(name, start) => write!(f, "prev({name}, {start})"),
        }
    }
}

impl Display for Statement {
    fn fmt(&self, f: &mut Formatter) -> Result {
        match self {
            Statement::Declare(Name::V, items) => write!(f, "var v[3] := {items}"),
            Statement::Declare(name, value) => write!(f, "var {name} := {value}"),
            Statement::Assign(name, value) => write!(f, "{name} := {value}"),
            Statement::Update(name, op, value) => {
                let sign = pattern(*op).trim_matches(['(', '#', ' ', ')']);
                write!(f, "{name} {sign}= {value}")
            }
            Statement::AssignItem { index, value } => write!(f, "v[{index}] := {value}"),
            Statement::Reorder(op) => write!(f, "{}", op.of([Expr::Read(Name::V)])),
            Statement::Swap(a, b) => write!(f, "{a} <=> {b}"),
            Statement::If(condition, yes, no) => {
                write!(f, "if ({condition}) {{ {} }}", joined(yes, "; "))?;
                if no.is_empty() { Ok(()) } else { write!(f, " else {{ {} }}", joined(no, "; ")) }
            }
            Statement::EveryCase(all) => write!(f, "[*] {{ {}}}", cases(all)),
            Statement::Loop { kind, counter: i, test, body } => {
                let body = joined(body, "; ");
                match kind {
                    Loop::For => write!(f, "for (var {i} := 0; {test}; {i} += 1) {{ {body} }}"),
                    Loop::While => write!(f, "{i} := 0; while ({test}) {{ {i} += 1; {body} }}"),
                    Loop::Repeat => write!(f, "{i} := 0; repeat {i} += 1; {body}; until ({test})"),
                }
            }
            Statement::Break => write!(f, "break"),
            Statement::Continue => write!(f, "continue"),
            Statement::Return(value) => write!(f, "return [{value}]"),
            Statement::Assert(condition) => write!(f, "assert({condition})"),
        }
    }
}

//! The native half of the Python package. It speaks pyarrow tables only; the Python half knows the
//! other kinds.

mod failure;
mod files;
mod numpy;
mod options;
mod plan;
mod plugin;
mod pool;
mod stream;

#[global_allocator]
static ALLOCATOR: exprcol::cli::Allocator = exprcol::cli::Allocator;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::failure::Failure;
    #[pymodule_export]
    use crate::files::{command, recalculate, transform};
    #[pymodule_export]
    use crate::numpy::nan_as_null;
    #[pymodule_export]
    use crate::plan::Plan;
    #[pymodule_export]
    use crate::stream::Evaluator;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}

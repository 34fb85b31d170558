//! The native half of the Python package. It speaks pyarrow tables only; the Python half knows the
//! other kinds.

mod failure;
mod options;
mod plan;
mod pool;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::failure::Failure;
    #[pymodule_export]
    use crate::plan::Plan;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}

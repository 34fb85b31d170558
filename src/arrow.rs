//! The parts of Arrow that this crate uses, in the version that it speaks, under the names that the
//! `arrow` crate gives them. For its other kernels, depend on that crate in the same major version.

/// Arrays, their builders, and record batches.
pub mod array {
    pub use arrow_array::builder::*;
    pub use arrow_array::cast::*;
    pub use arrow_array::iterator::*;
    pub use arrow_array::*;
    pub use arrow_data::transform::{Capacities, MutableArrayData};
    pub use arrow_data::{
        ArrayData, ArrayDataBuilder, BufferSpec, ByteView, DataTypeLayout, layout,
    };
}

/// Kernels that cast, select and join arrays.
pub mod compute {
    pub use arrow_cast::cast::*;
    pub use arrow_schema::SortOptions;
    pub use arrow_select::concat::*;
    pub use arrow_select::filter::*;
    pub use arrow_select::interleave::*;
    pub use arrow_select::nullif::*;
    pub use arrow_select::take::*;
}

/// Types, fields and schemas.
pub mod datatypes {
    pub use arrow_array::types::*;
    pub use arrow_array::{ArrowNativeTypeOp, ArrowPrimitiveType};
    pub use arrow_buffer::{ArrowNativeType, ToByteSlice, i256};
    pub use arrow_data::decimal::*;
    pub use arrow_schema::*;
}

/// Arrow's errors.
pub mod error {
    pub use arrow_schema::ArrowError;

    /// What Arrow's functions give.
    pub type Result<T> = std::result::Result<T, ArrowError>;
}

/// Record batches, and streams of them.
pub mod record_batch {
    pub use arrow_array::{
        RecordBatch, RecordBatchIterator, RecordBatchOptions, RecordBatchReader,
    };
}

/// Bits, and values as text.
pub mod util {
    pub use arrow_buffer::bit_util;
    pub use arrow_cast::display;
}

pub use arrow_array::{downcast_dictionary_array, downcast_primitive_array, ffi, ffi_stream};
pub use arrow_buffer::buffer;
#[cfg(feature = "io")]
pub use arrow_ipc as ipc;
#[cfg(feature = "io")]
pub use arrow_json as json;
pub use arrow_row as row;

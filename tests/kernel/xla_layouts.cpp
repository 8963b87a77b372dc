// This compiles only if the structs that fractile declares start as those of the installed jaxlib.
#include "xla/ffi/api/c_api.h"
#include "xla_abi.hpp"

using namespace fractile::xla;

#define SAME(Ours, ours, Theirs, theirs)                            \
  static_assert(offsetof(Ours, ours) == offsetof(Theirs, theirs) && \
                sizeof(Ours::ours) == sizeof(Theirs::theirs))
#define EQUAL(ours, theirs) static_assert(int(ours) == int(theirs) && sizeof ours == sizeof theirs)

static_assert(MAJOR == XLA_FFI_API_MAJOR && MINOR <= XLA_FFI_API_MINOR);

using TheirExtension = decltype(XLA_FFI_Metadata_Extension::extension_base);  // it was renamed
SAME(Extension, kind, TheirExtension, type);
SAME(MetadataExtension, base, XLA_FFI_Metadata_Extension, extension_base);
SAME(MetadataExtension, metadata, XLA_FFI_Metadata_Extension, metadata);
SAME(Version, extensions, XLA_FFI_Api_Version, extension_start);
SAME(Version, major_version, XLA_FFI_Api_Version, major_version);
SAME(Version, minor_version, XLA_FFI_Api_Version, minor_version);
SAME(Metadata, version, XLA_FFI_Metadata, api_version);
SAME(Metadata, traits, XLA_FFI_Metadata, traits);
SAME(NewError, extensions, XLA_FFI_Error_Create_Args, extension_start);
SAME(NewError, message, XLA_FFI_Error_Create_Args, message);
SAME(NewError, code, XLA_FFI_Error_Create_Args, errc);
static_assert(offsetof(Api, create_error) == offsetof(XLA_FFI_Api, XLA_FFI_Error_Create));
SAME(Buffer, type, XLA_FFI_Buffer, dtype);
SAME(Buffer, data, XLA_FFI_Buffer, data);
SAME(Buffer, axes, XLA_FFI_Buffer, rank);
SAME(Buffer, shape, XLA_FFI_Buffer, dims);
SAME(Buffers, size, XLA_FFI_Args, size);
SAME(Buffers, kinds, XLA_FFI_Args, types);
SAME(Buffers, items, XLA_FFI_Args, args);
SAME(Buffers, size, XLA_FFI_Rets, size);
SAME(Buffers, kinds, XLA_FFI_Rets, types);
SAME(Buffers, items, XLA_FFI_Rets, rets);
SAME(Scalar, type, XLA_FFI_Scalar, dtype);
SAME(Scalar, value, XLA_FFI_Scalar, value);
SAME(Attributes, size, XLA_FFI_Attrs, size);
SAME(Attributes, kinds, XLA_FFI_Attrs, types);
SAME(Attributes, items, XLA_FFI_Attrs, attrs);
SAME(Frame, extensions, XLA_FFI_CallFrame, extension_start);
SAME(Frame, api, XLA_FFI_CallFrame, api);
SAME(Frame, stage, XLA_FFI_CallFrame, stage);
SAME(Frame, operands, XLA_FFI_CallFrame, args);
SAME(Frame, results, XLA_FFI_CallFrame, rets);
SAME(Frame, attributes, XLA_FFI_CallFrame, attrs);

EQUAL(PRED, XLA_FFI_DataType_PRED);
EQUAL(S8, XLA_FFI_DataType_S8);
EQUAL(S16, XLA_FFI_DataType_S16);
EQUAL(S32, XLA_FFI_DataType_S32);
EQUAL(S64, XLA_FFI_DataType_S64);
EQUAL(U8, XLA_FFI_DataType_U8);
EQUAL(U16, XLA_FFI_DataType_U16);
EQUAL(U32, XLA_FFI_DataType_U32);
EQUAL(U64, XLA_FFI_DataType_U64);
EQUAL(F16, XLA_FFI_DataType_F16);
EQUAL(F32, XLA_FFI_DataType_F32);
EQUAL(F64, XLA_FFI_DataType_F64);
EQUAL(BF16, XLA_FFI_DataType_BF16);
EQUAL(INVALID_ARGUMENT, XLA_FFI_Error_Code_INVALID_ARGUMENT);
EQUAL(RESOURCE_EXHAUSTED, XLA_FFI_Error_Code_RESOURCE_EXHAUSTED);
EQUAL(EXECUTE, XLA_FFI_ExecutionStage_EXECUTE);
EQUAL(BUFFER, XLA_FFI_ArgType_BUFFER);
EQUAL(BUFFER, XLA_FFI_RetType_BUFFER);
EQUAL(SCALAR, XLA_FFI_AttrType_SCALAR);
EQUAL(METADATA, XLA_FFI_Extension_Metadata);

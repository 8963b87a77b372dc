// The first members of the C structs that XLA hands to a foreign function, in version 0.1 of its
// interface. They are declared here so that building needs no jaxlib. Later versions only add
// members at the ends, and `tests/kernel/xla_layouts.cpp` compares these with the installed header.
#pragma once

#include <cstddef>
#include <cstdint>

namespace fractile::xla {

constexpr int MAJOR = 0, MINOR = 1;

enum Type : int { PRED = 1, S8, S16, S32, S64, U8, U16, U32, U64, F16, F32, F64, BF16 = 16 };
enum Code : int { INVALID_ARGUMENT = 3, RESOURCE_EXHAUSTED = 8 };
enum Stage : int { EXECUTE = 3 };
enum Kind : int { BUFFER = 1, SCALAR = 3 };  // of an operand or a result, and of an attribute
enum ExtensionKind : int { METADATA = 1 };

struct Extension {
  size_t struct_size;
  ExtensionKind kind;
  Extension* next;
};

struct Version {
  size_t struct_size;
  Extension* extensions;
  int major_version, minor_version;
};

struct Metadata {
  size_t struct_size;
  Version version;
  uint32_t traits;
};

struct MetadataExtension {
  Extension base;
  Metadata* metadata;
};

struct NewError {
  size_t struct_size;
  Extension* extensions;
  const char* message;
  Code code;
};

struct Api {
  size_t struct_size;
  Extension* extensions;
  Version version;
  const void* internal;
  void* (*create_error)(NewError*);
};

struct Buffer {
  size_t struct_size;
  Extension* extensions;
  Type type;
  void* data;
  int64_t axes;
  const int64_t* shape;
};

struct Buffers {
  size_t struct_size;
  Extension* extensions;
  int64_t size;
  const Kind* kinds;
  const Buffer* const* items;
};

struct Scalar {
  Type type;
  const void* value;
};

// In the order of their names.
struct Attributes {
  size_t struct_size;
  Extension* extensions;
  int64_t size;
  const Kind* kinds;
  const void* names;
  const Scalar* const* items;
};

struct Frame {
  size_t struct_size;
  Extension* extensions;
  const Api* api;  // older releases leave it null when they only ask for the metadata
  void* context;
  Stage stage;
  Buffers operands, results;
  Attributes attributes;
};

}  // namespace fractile::xla

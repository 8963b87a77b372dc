// What all handlers for XLA share: reading a frame, and turning a failure into an error.
#pragma once

#include <algorithm>
#include <new>

#include "interface.h"
#include "xla_abi.hpp"

namespace fractile {

struct Refusal {
  const char* message;
};

constexpr const char* MISMATCH = "fractile's kernel got shapes that don't match.";

inline void require(bool holds, const char* message) {
  if (!holds) throw Refusal{message};
}

inline FractileFormat format_of(xla::Type type) {
  if (xla::S8 <= type && type <= xla::S64) return {1 << (type - xla::S8), 0, false};
  if (xla::U8 <= type && type <= xla::U64) return {1 << (type - xla::U8), 0, true};
  if (type == xla::PRED) return {1, 0, true};
  if (type == xla::F16 || type == xla::BF16) return {2, type == xla::F16 ? 10 : 7, false};
  require(type == xla::F32 || type == xla::F64, "fractile's kernel can't read this dtype.");
  return type == xla::F32 ? FractileFormat{4, 23, false} : FractileFormat{8, 52, false};
}

inline int32_t index_bytes(xla::Type type) {
  require(type == xla::S32 || type == xla::S64,
          "fractile's kernel needs signed indices of 32 or 64 bits.");
  return format_of(type).bytes;
}

inline int64_t bytes_after(const xla::Buffer& buffer, int64_t axis) {
  int64_t bytes = format_of(buffer.type).bytes;
  while (++axis < buffer.axes) bytes *= buffer.shape[axis];
  return bytes;
}

// Those of one call. The last attribute is the number of threads.
class Arguments {
 public:
  Arguments(const xla::Frame& frame, int64_t operands, int64_t results, int attributes)
      : frame_(frame) {
    const auto are_all = [](const auto& list, int64_t size, xla::Kind kind) {
      return list.size == size && std::count(list.kinds, list.kinds + size, kind) == size;
    };
    require(are_all(frame.operands, operands, xla::BUFFER) &&
                are_all(frame.results, results, xla::BUFFER) &&
                are_all(frame.attributes, attributes, xla::SCALAR),
            "fractile's kernel got the wrong number of arguments.");
    team.threads = int32_t(attribute(attributes - 1));
  }

  const xla::Buffer& operand(int number) const { return *frame_.operands.items[number]; }
  const xla::Buffer& result(int number) const { return *frame_.results.items[number]; }

  int64_t attribute(int number) const {
    const xla::Scalar& scalar = *frame_.attributes.items[number];
    require(scalar.type == xla::S64, "fractile's kernel needs attributes of 64 bits.");
    return *static_cast<const int64_t*>(scalar.value);
  }

  FractileTeam team{1, false};

 private:
  const xla::Frame& frame_;
};

// Returns null, or an error that Python will raise. No exception may reach XLA.
inline void* handle(void* given, FractileStatus (*work)(const xla::Frame&)) {
  const xla::Frame& frame = *static_cast<const xla::Frame*>(given);
  if (frame.extensions && frame.extensions->kind == xla::METADATA) {
    xla::Metadata& metadata =
        *reinterpret_cast<xla::MetadataExtension*>(frame.extensions)->metadata;
    metadata.version = {sizeof(xla::Version), nullptr, xla::MAJOR, xla::MINOR};
    metadata.traits = 0;
    return nullptr;
  }
  xla::NewError error{offsetof(xla::NewError, code) + sizeof(xla::Code), nullptr,
                      "There is not enough memory to select the order statistics.",
                      xla::RESOURCE_EXHAUSTED};
  try {
    require(frame.stage == xla::EXECUTE, "fractile's kernel was called before the program runs.");
    if (work(frame) == FRACTILE_DONE) return nullptr;
  } catch (const Refusal& refusal) {
    error.message = refusal.message, error.code = xla::INVALID_ARGUMENT;
  } catch (const std::bad_alloc&) {
    // That is what the error says already.
  }
  return frame.api->create_error(&error);
}

}  // namespace fractile

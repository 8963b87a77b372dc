// One slice whose values lie in several arrays, the leaves of a tree. See `interface.h`.
#pragma once

#include <algorithm>

#include "buffer.hpp"
#include "interface.h"
#include "keys.hpp"

namespace fractile {

// Evenly spaced values in the slice's format, and the bytes of their mask.
struct Stretch {
  const char* values;
  int64_t step;
  const char* present;  // or null
  int64_t count;
};

class Leaves {
 public:
  explicit Leaves(const FractileLeaves& given) : bytes_(given.format.bytes) {
    for (int64_t number = 0; number < given.count; ++number) {
      const FractileLeaf& leaf = given.leaves[number];
      if (leaf.length <= 0) continue;
      leaves_.push_back(&leaf), starts_.push_back(length_), length_ += leaf.length;
    }
  }

  int64_t length() const { return length_; }

  // At `most` so many from an index on, as they are stored.
  Stretch stored(int64_t index, int64_t most) const { return stored(leaf_of(index), index, most); }

  // The same, but those of a narrower float are first widened into the `spare` memory.
  Stretch from(int64_t index, int64_t most, char* spare) const {
    const int64_t number = leaf_of(index);
    const FractileLeaf& leaf = *leaves_[number];
    const Stretch found = stored(number, index, most);
    if (leaf.bytes == bytes_) return found;
    bytes_ == 4 ? widen<float>(leaf, found, spare) : widen<double>(leaf, found, spare);
    return {spare, bytes_, found.present, found.count};
  }

 private:
  int64_t leaf_of(int64_t index) const {
    const int64_t* found = starts_.data();
    for (int64_t left = size_of(starts_); left > 1; left -= left / 2) {
      found += found[left / 2] <= index ? left / 2 : 0;
    }
    return found - starts_.data();
  }

  Stretch stored(int64_t number, int64_t index, int64_t most) const {
    const FractileLeaf& leaf = *leaves_[number];
    index -= starts_[number];
    const int64_t row = index < leaf.row_length ? 0 : index / leaf.row_length;
    const int64_t column = index - row * leaf.row_length;
    return {leaf.values + row * leaf.row_step + column * leaf.step, leaf.step,
            leaf.present ? leaf.present + index : nullptr,
            std::min(most, leaf.row_length - column)};
  }

  static float as_float(uint32_t bits) { return read<float>(reinterpret_cast<const char*>(&bits)); }

  // No subnormal float32 occurs on the way, which a processor might read as zero.
  static float from_float16(uint32_t bits) {
    const uint32_t size = bits & 0x7FFF, bias = size < 0x7C00 ? 112 : 224;
    const float tiny = float(int32_t(size)) * 0x1p-24f;
    const uint32_t normal = (size << 13) + (bias << 23), is_tiny = -uint32_t(size < 0x400);
    const uint32_t small = read<uint32_t>(reinterpret_cast<const char*>(&tiny));
    return as_float((small & is_tiny) | (normal & ~is_tiny) | (bits & 0x8000) << 16);
  }

  template <class Float>
  static void widen(const FractileLeaf& leaf, Stretch from, char* to) {
    const auto convert = [=](auto stored, auto value_of) {
      with_step<decltype(stored)>(from.step, [=](auto step) {
        for (int64_t i = 0; i < from.count; ++i) {
          const Float value = value_of(read<decltype(stored)>(from.values + i * step));
          write(to + i * sizeof(Float), value);
        }
      });
    };
    if (leaf.bytes == 4) return convert(float(), [](float value) { return value; });
    if (leaf.mantissa_bits == 10)
      return convert(uint16_t(), [](uint32_t b) { return from_float16(b); });
    convert(uint16_t(), [](uint32_t bits) { return as_float(bits << 16); });
  }

  const int64_t bytes_;
  int64_t length_ = 0;
  Buffer<const FractileLeaf*> leaves_;  // that are not empty
  Buffer<int64_t> starts_;
};

}  // namespace fractile

// Vectors of 16 bytes on 64-bit Arm, with the operators of GCC and Clang. See `../vector.hpp`.
#pragma once

#include <arm_neon.h>

#include <cstring>

#include "shuffles.hpp"

namespace fractile {

template <class Key>
struct Vector {
  static constexpr int lanes = 16 / sizeof(Key), depth = lanes;
  typedef Key Raw __attribute__((vector_size(16)));
  Raw raw;

  static Vector load(const Key* from) {
    Vector vector;
    std::memcpy(&vector.raw, from, sizeof(Raw));
    return vector;
  }
  static Vector load_once(const Key* from) { return load(from); }
  void store(Key* to) const { std::memcpy(to, &raw, sizeof(Raw)); }

  friend void put_in_order(Vector& low, Vector& high) {
    const Raw a = low.raw, b = high.raw;
    low = {a < b ? a : b}, high = {a < b ? b : a};
  }

  static Vector load_segments(const Key* from, int64_t) { return load(from); }
  static void interleave(Vector first, Vector second, Vector* pair) {
    const Raw a = first.raw, b = second.raw;
    if constexpr (sizeof(Key) == 1) {
      pair[0] = {vzip1q_s8(a, b)}, pair[1] = {vzip2q_s8(a, b)};
    } else if constexpr (sizeof(Key) == 2) {
      pair[0] = {vzip1q_s16(a, b)}, pair[1] = {vzip2q_s16(a, b)};
    } else if constexpr (sizeof(Key) == 4) {
      pair[0] = {vzip1q_s32(a, b)}, pair[1] = {vzip2q_s32(a, b)};
    } else {
      pair[0] = {vzip1q_s64(a, b)}, pair[1] = {vzip2q_s64(a, b)};
    }
  }

  static Vector all(Key key) { return {Raw{} + key}; }
  Vector operator>(Vector b) const { return {Raw(raw > b.raw)}; }
  Vector operator==(Vector b) const { return {Raw(raw == b.raw)}; }
  Vector operator-(Vector b) const { return {raw - b.raw}; }
  Vector operator|(Vector b) const { return {raw | b.raw}; }
  Vector operator&(Vector b) const { return {raw & b.raw}; }
  bool is_all() const { return vminvq_u32(uint32x4_t(raw)) == ~0u; }

  template <class Given>
  static Vector widen(const Given* from) {
    if constexpr (sizeof(Given) == sizeof(Key)) {
      return load(from);
    } else {
      return {vmovl_s16(vld1_s16(from))};
    }
  }
  unsigned flags() const {
    const uint32x4_t bits = lanes == 4 ? uint32x4_t{1, 2, 4, 8} : uint32x4_t{1, 0, 2, 0};
    return vaddvq_u32(vandq_u32(uint32x4_t(raw), bits));
  }
  static int count(unsigned flags) { return int(0x4332322132212110 >> (flags * 4) & 7); }
  Vector flagged_last(unsigned flags) const {
    const auto* order = shuffles<uint8_t, 16, lanes>.rows[flags];
    return {Raw(vqtbl1q_u8(uint8x16_t(raw), vld1q_u8(order)))};
  }
};

}  // namespace fractile

// Vectors of 32 bytes. See `../vector.hpp`.
#pragma once

#include <immintrin.h>

#include "shuffles.hpp"

namespace fractile {

template <class Key>
struct Vector {
  static constexpr int lanes = 32 / sizeof(Key), depth = lanes / 2;
  __m256i raw;

  static Vector load(const Key* from) {
    return {_mm256_loadu_si256(reinterpret_cast<const __m256i*>(from))};
  }
  static Vector load_once(const Key* from) {
    return {_mm256_lddqu_si256(reinterpret_cast<const __m256i*>(from))};
  }
  void store(Key* to) const { _mm256_storeu_si256(reinterpret_cast<__m256i*>(to), raw); }

  friend void put_in_order(Vector& low, Vector& high) {
    const __m256i a = low.raw, b = high.raw;
    if constexpr (sizeof(Key) == 1) {
      low = {_mm256_min_epi8(a, b)}, high = {_mm256_max_epi8(a, b)};
    } else if constexpr (sizeof(Key) == 2) {
      low = {_mm256_min_epi16(a, b)}, high = {_mm256_max_epi16(a, b)};
    } else if constexpr (sizeof(Key) == 4) {
      low = {_mm256_min_epi32(a, b)}, high = {_mm256_max_epi32(a, b)};
    } else {
      const __m256i swap = _mm256_and_si256(_mm256_cmpgt_epi64(a, b), _mm256_xor_si256(a, b));
      low = {_mm256_xor_si256(a, swap)}, high = {_mm256_xor_si256(b, swap)};
    }
  }

  static Vector load_segments(const Key* from, int64_t step) {
    return {_mm256_loadu2_m128i(reinterpret_cast<const __m128i*>(from + step),
                                reinterpret_cast<const __m128i*>(from))};
  }
  static void interleave(Vector first, Vector second, Vector* pair) {
    const __m256i a = first.raw, b = second.raw;
    if constexpr (sizeof(Key) == 1) {
      pair[0] = {_mm256_unpacklo_epi8(a, b)}, pair[1] = {_mm256_unpackhi_epi8(a, b)};
    } else if constexpr (sizeof(Key) == 2) {
      pair[0] = {_mm256_unpacklo_epi16(a, b)}, pair[1] = {_mm256_unpackhi_epi16(a, b)};
    } else if constexpr (sizeof(Key) == 4) {
      pair[0] = {_mm256_unpacklo_epi32(a, b)}, pair[1] = {_mm256_unpackhi_epi32(a, b)};
    } else {
      pair[0] = {_mm256_unpacklo_epi64(a, b)}, pair[1] = {_mm256_unpackhi_epi64(a, b)};
    }
  }

  static Vector all(Key key) {
    if constexpr (sizeof(Key) == 1) return {_mm256_set1_epi8(key)};
    if constexpr (sizeof(Key) == 2) return {_mm256_set1_epi16(key)};
    return {lanes == 8 ? _mm256_set1_epi32(int(key)) : _mm256_set1_epi64x(key)};
  }
  Vector operator>(Vector b) const {
    if constexpr (sizeof(Key) == 1) return {_mm256_cmpgt_epi8(raw, b.raw)};
    if constexpr (sizeof(Key) == 2) return {_mm256_cmpgt_epi16(raw, b.raw)};
    return {lanes == 8 ? _mm256_cmpgt_epi32(raw, b.raw) : _mm256_cmpgt_epi64(raw, b.raw)};
  }
  Vector operator==(Vector b) const {
    if constexpr (sizeof(Key) == 1) return {_mm256_cmpeq_epi8(raw, b.raw)};
    if constexpr (sizeof(Key) == 2) return {_mm256_cmpeq_epi16(raw, b.raw)};
    return {lanes == 8 ? _mm256_cmpeq_epi32(raw, b.raw) : _mm256_cmpeq_epi64(raw, b.raw)};
  }
  Vector operator-(Vector b) const {
    if constexpr (sizeof(Key) == 1) return {_mm256_sub_epi8(raw, b.raw)};
    if constexpr (sizeof(Key) == 2) return {_mm256_sub_epi16(raw, b.raw)};
    return {lanes == 8 ? _mm256_sub_epi32(raw, b.raw) : _mm256_sub_epi64(raw, b.raw)};
  }
  Vector operator|(Vector b) const { return {_mm256_or_si256(raw, b.raw)}; }
  Vector operator&(Vector b) const { return {_mm256_and_si256(raw, b.raw)}; }
  bool is_all() const { return unsigned(_mm256_movemask_epi8(raw)) == ~0u; }

  template <class Given>
  static Vector widen(const Given* from) {
    if constexpr (sizeof(Given) == sizeof(Key)) return {Vector<Given>::load(from).raw};
    return {_mm256_cvtepi16_epi32(_mm_loadu_si128(reinterpret_cast<const __m128i*>(from)))};
  }
  unsigned flags() const {
    return unsigned(lanes == 8 ? _mm256_movemask_ps(_mm256_castsi256_ps(raw))
                               : _mm256_movemask_pd(_mm256_castsi256_pd(raw)));
  }
  static int count(unsigned flags) { return _mm_popcnt_u32(flags); }
  Vector flagged_last(unsigned flags) const {
    const auto* order = shuffles<int32_t, 8, lanes>.rows[flags];
    return {_mm256_permutevar8x32_epi32(raw, Vector<int32_t>::load(order).raw)};
  }
};

}  // namespace fractile

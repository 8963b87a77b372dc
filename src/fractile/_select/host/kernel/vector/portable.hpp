// Vectors of one lane, in standard C++. See `../vector.hpp`.
#pragma once

#include <cstdint>

namespace fractile {

template <class Key>
struct Vector {
  static constexpr int lanes = 1, depth = 1;
  Key raw;

  static Vector load(const Key* from) { return {*from}; }
  static Vector load_once(const Key* from) { return load(from); }
  void store(Key* to) const { *to = raw; }

  friend void put_in_order(Vector& low, Vector& high) {
    const Key a = low.raw, b = high.raw;
    low = {a < b ? a : b}, high = {a < b ? b : a};
  }

  static Vector load_segments(const Key* from, int64_t) { return {*from}; }
  static void interleave(Vector, Vector, Vector*) {}

  static Vector all(Key key) { return {key}; }
  Vector operator>(Vector b) const { return {Key(-Key(raw > b.raw))}; }
  Vector operator==(Vector b) const { return {Key(-Key(raw == b.raw))}; }
  Vector operator-(Vector b) const { return {Key(raw - b.raw)}; }
  Vector operator|(Vector b) const { return {Key(raw | b.raw)}; }
  Vector operator&(Vector b) const { return {Key(raw & b.raw)}; }
  bool is_all() const { return raw != 0; }

  template <class Given>
  static Vector widen(const Given* from) {
    return {*from};
  }
  unsigned flags() const { return unsigned(-raw); }
  static int count(unsigned flags) { return int(flags); }
  Vector flagged_last(unsigned) const { return *this; }
};

}  // namespace fractile

// The part of CUDA's half precision on which CuPy builds its float16.
#pragma once

struct __half_raw {
  unsigned short x;
};

class half {
 public:
  half() = default;
  half(__half_raw raw) : value_(__builtin_bit_cast(_Float16, raw.x)) {}
  template <class Number>
  half(Number number) : value_(number) {}

  operator float() const { return value_; }
  operator __half_raw() const { return {__builtin_bit_cast(unsigned short, value_)}; }

 private:
  _Float16 value_;
};

inline unsigned short __half_as_ushort(half value) { return __half_raw(value).x; }
inline half __ushort_as_half(unsigned short bits) { return __half_raw{bits}; }

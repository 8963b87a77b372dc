// The part of CUDA's bfloat16 on which CuPy builds its own.
#pragma once

struct __nv_bfloat16 {
  __nv_bfloat16() = default;

  // To the nearest, and ties to even.
  __nv_bfloat16(float value) {
    const unsigned wide = __builtin_bit_cast(unsigned, value);
    bits = isnan(value) ? 0x7fff : (wide + 0x7fff + (wide >> 16 & 1)) >> 16;
  }

  operator float() const { return __builtin_bit_cast(float, unsigned{bits} << 16); }

  __nv_bfloat16& operator+=(__nv_bfloat16 other) { return *this = *this + other; }
  __nv_bfloat16& operator-=(__nv_bfloat16 other) { return *this = *this - other; }
  __nv_bfloat16& operator*=(__nv_bfloat16 other) { return *this = *this * other; }
  __nv_bfloat16& operator/=(__nv_bfloat16 other) { return *this = *this / other; }

  unsigned short bits;
};

inline bool __hisnan(__nv_bfloat16 value) { return isnan(float{value}); }
inline bool __hisinf(__nv_bfloat16 value) { return isinf(float{value}); }
inline unsigned short __bfloat16_as_ushort(__nv_bfloat16 value) { return value.bits; }
inline __nv_bfloat16 __ushort_as_bfloat16(unsigned short bits) {
  return __builtin_bit_cast(__nv_bfloat16, bits);
}

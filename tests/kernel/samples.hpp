// Data for the kernel's checks: every type, pattern and layout. Nothing here knows about keys.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>
#include <random>
#include <vector>

#include "interface.h"

inline std::mt19937_64 random_bits(0);

template <class Number>
struct Plain {
  using Stored = Number;
  static constexpr bool is_float = std::is_floating_point_v<Number>;
  static constexpr int mantissa_bits = is_float ? std::numeric_limits<Number>::digits - 1 : 0;
  static constexpr FractileFormat format{sizeof(Number), mantissa_bits, std::is_unsigned_v<Number>};
  static Number decode(Number stored) { return stored; }
  static Number near(double value) {
    return is_float ? Number(value) : Number(int64_t(std::clamp(value, -1e15, 1e15)));
  }
};

template <int mantissa_bits>
struct Half {
  using Stored = uint16_t;
  static constexpr bool is_float = true;
  static constexpr FractileFormat format{2, mantissa_bits, 0};
  static constexpr int special = (1 << (15 - mantissa_bits)) - 1, bias = special / 2;

  static float decode(uint16_t bits) {
    const int exponent = bits >> mantissa_bits & special, mantissa = bits % (1 << mantissa_bits);
    const int digits = exponent ? mantissa + (1 << mantissa_bits) : mantissa;
    float size = mantissa ? NAN : INFINITY;
    if (exponent != special) {
      size = std::ldexp(float(digits), std::max(exponent, 1) - bias - mantissa_bits);
    }
    return bits >> 15 ? -size : size;
  }
  static uint16_t near(double value) {
    if (value == 0 || std::isnan(value)) return value == 0 ? 0 : 0xFFFF;
    const double exponent = std::clamp(std::log2(std::abs(value)) + bias, 0.0, double(special));
    return uint16_t(int(exponent * (1 << mantissa_bits)) | (value < 0) << 15);
  }
};

template <class Check>
void for_each_type(Check check) {
  check(Plain<int8_t>()), check(Plain<uint8_t>()), check(Plain<int16_t>());
  check(Plain<uint16_t>()), check(Plain<int32_t>()), check(Plain<uint32_t>());
  check(Plain<int64_t>()), check(Plain<uint64_t>()), check(Plain<float>());
  check(Plain<double>()), check(Half<10>()), check(Half<7>());
}

enum Pattern { ANY_BITS, BELL, RISING, FALLING, PIPE, CONSTANT, FEW_VALUES, RELU, EDGES, PATTERNS };

// Both zeros, infinities, NaNs and smallest subnormals; or the ends of an integer type.
template <class Type>
uint64_t edge_bits() {
  const uint64_t sign = uint64_t(1) << (Type::format.bytes * 8 - 1);
  const uint64_t infinity = sign - (uint64_t(1) << Type::format.mantissa_bits);
  const uint64_t sizes[] = {0, 1, infinity - 1, infinity, infinity + 1, sign - 1};
  return sizes[random_bits() % 6] ^ random_bits() % 2 * sign;
}

template <class Type>
typename Type::Stored draw(int pattern, int64_t index, int64_t length) {
  const uint64_t bits = pattern == EDGES ? edge_bits<Type>() : random_bits();
  const double bell = (double(bits >> 44) - double(bits % (1 << 20))) / 9000;
  const double share = double(index) / double(length);
  if (pattern == BELL) return Type::near(bell);
  if (pattern == RISING) return Type::near(share * 120);
  if (pattern == FALLING) return Type::near(60 - share * 120);
  if (pattern == PIPE) return Type::near(std::abs(share - 0.5) * 200);
  if (pattern == CONSTANT) return Type::near(3);
  if (pattern == FEW_VALUES) return Type::near(double(bits % 4));
  if (pattern == RELU) return Type::near(std::max(bell, 0.0));
  typename Type::Stored stored;
  std::memcpy(&stored, &bits, sizeof stored);
  return stored;
}

enum Layout { ROWS, COLUMNS, SPACED_ROWS, BACKWARD_COLUMNS, LAYOUTS };

// Three axes in memory of just the right size, so that a sanitizer sees any stray access.
template <class Item>
class Array {
 public:
  Array(int64_t outer, int64_t inner, int64_t length, int layout) : shape{outer, inner, length} {
    const int64_t size = sizeof(Item), odd = layout == SPACED_ROWS;
    const int64_t step = odd ? 2 * size + 1 : size;
    const bool by_rows = layout == ROWS || layout == SPACED_ROWS;
    strides[2] = by_rows ? step : step * inner * outer;
    strides[1] = by_rows ? step * length : step;
    strides[0] = strides[1] * inner;
    bytes_.resize(std::max<int64_t>((outer * inner * length - 1) * step + size + odd, 1));
    first_ = odd;
    if (layout == BACKWARD_COLUMNS && outer * inner * length > 0) {
      first_ = (inner - 1) * strides[1] + (length - 1) * strides[2];
      strides[1] *= -1, strides[2] *= -1;
    }
  }

  int64_t slices() const { return shape[0] * shape[1]; }
  FractileArray described() { return {bytes_.data() + first_, strides}; }

  Item get(int64_t slice, int64_t index) {
    Item item;
    std::memcpy(&item, at(slice, index), sizeof item);
    return item;
  }
  void set(int64_t slice, int64_t index, Item item) {
    std::memcpy(at(slice, index), &item, sizeof item);
  }

  int64_t shape[3], strides[3];

 private:
  char* at(int64_t slice, int64_t index) {
    const int64_t start = slice / shape[1] * strides[0] + slice % shape[1] * strides[1];
    return bytes_.data() + (first_ + start + index * strides[2]);
  }

  std::vector<char> bytes_;
  int64_t first_;
};

template <class Type>
struct Sample {
  using Number = decltype(Type::decode(0));
  static constexpr Number top =
      Type::is_float ? std::numeric_limits<Number>::infinity() : std::numeric_limits<Number>::max();

  Sample(int64_t outer, int64_t inner, int64_t length, int pattern, int layout, bool masked)
      : values(outer, inner, length, layout),
        present(outer, inner, length, int(random_bits() % LAYOUTS)),
        length(length),
        masked(masked) {
    for (int64_t slice = 0; slice < values.slices(); ++slice) {
      for (int64_t index = 0; index < length; ++index) {
        values.set(slice, index, draw<Type>(pattern, index, length));
        present.set(slice, index, !masked || random_bits() % 4);
      }
    }
  }

  FractileSlices described() {
    const FractileArray mask = masked ? present.described() : FractileArray{};
    return {3, values.shape, Type::format, values.described(), mask, false, 8};
  }

  Number number(int64_t slice, int64_t index) { return Type::decode(values.get(slice, index)); }

  bool is_there(int64_t slice, int64_t index) {
    const Number each = number(slice, index);
    return each == each && present.get(slice, index);
  }

  // A missing value counts as the largest.
  Number ranked(int64_t slice, int64_t index) {
    return is_there(slice, index) ? number(slice, index) : top;
  }

  // The places in a stable sort.
  std::vector<int64_t> order(int64_t slice) {
    std::vector<std::pair<Number, int64_t>> pairs;
    for (int64_t index = 0; index < length; ++index) pairs.push_back({ranked(slice, index), index});
    std::sort(pairs.data(), pairs.data() + length);
    std::vector<int64_t> places;
    for (const auto& pair : pairs) places.push_back(pair.second);
    return places;
  }

  // Without the missing values.
  std::vector<Number> sorted(int64_t slice) {
    std::vector<Number> numbers;
    for (int64_t index = 0; index < length; ++index) {
      if (is_there(slice, index)) numbers.push_back(number(slice, index));
    }
    std::sort(numbers.begin(), numbers.end());
    return numbers;
  }

  Array<typename Type::Stored> values;
  Array<char> present;
  int64_t length;
  bool masked;
};

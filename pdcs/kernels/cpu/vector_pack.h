// Pack as a vector register of PDCS_WIDTH doubles. Included by pack.h, inside its namespace.
constexpr int WIDTH = PDCS_WIDTH;
typedef double Register __attribute__((vector_size(8 * WIDTH)));
typedef double LooseRegister __attribute__((vector_size(8 * WIDTH), aligned(8)));
typedef unsigned long long Bits __attribute__((vector_size(8 * WIDTH)));

struct Pack {
    Register lanes;
    Pack() = default;
    PDCS_FN Pack(Register value) : lanes(value) {}
    PDCS_FN Pack(double value) : lanes(value - Register{}) {}
};

PDCS_FN Pack operator+(Pack a, Pack b) { return a.lanes + b.lanes; }
PDCS_FN Pack operator-(Pack a, Pack b) { return a.lanes - b.lanes; }
PDCS_FN Pack operator*(Pack a, Pack b) { return a.lanes * b.lanes; }
PDCS_FN Pack operator/(Pack a, Pack b) { return a.lanes / b.lanes; }
PDCS_FN Pack operator-(Pack a) { return -a.lanes; }
PDCS_FN void operator+=(Pack& a, Pack b) { a = a + b; }

PDCS_FN Pack load(const double* from) { return Register(*reinterpret_cast<const LooseRegister*>(from)); }
PDCS_FN void store(double* to, Pack value) { *reinterpret_cast<LooseRegister*>(to) = value.lanes; }
PDCS_FN double element(Pack value, int lane) { return value.lanes[lane]; }
PDCS_FN Bits to_bits(Pack value) { return (Bits)value.lanes; }
PDCS_FN Pack from_bits(Bits bits) { return (Register)bits; }

#if PDCS_WIDTH == 8
// The masked intrinsics stand in for the plain ones, whose undefined operand makes GCC 12 warn.
struct Mask { __mmask8 bits; };
PDCS_FN Mask operator<(Pack a, Pack b) { return {_mm512_cmp_pd_mask(a.lanes, b.lanes, _CMP_LT_OQ)}; }
PDCS_FN Mask operator<=(Pack a, Pack b) { return {_mm512_cmp_pd_mask(a.lanes, b.lanes, _CMP_LE_OQ)}; }
PDCS_FN Pack select(Mask mask, Pack yes, Pack no) { return _mm512_mask_blend_pd(mask.bits, no.lanes, yes.lanes); }
PDCS_FN bool all(Mask mask) { return mask.bits == 0xff; }
PDCS_FN Pack larger(Pack a, Pack b) { return _mm512_maskz_max_pd(0xff, a.lanes, b.lanes); }
PDCS_FN Pack smaller(Pack a, Pack b) { return _mm512_maskz_min_pd(0xff, a.lanes, b.lanes); }
PDCS_FN Pack root(Pack value) { return _mm512_maskz_sqrt_pd(0xff, value.lanes); }
PDCS_FN Pack gather(const double* from, __m256i columns) {
    return _mm512_mask_i32gather_pd(_mm512_setzero_pd(), 0xff, columns, from, 8);
}
PDCS_FN Pack gather(const double* from, const int* columns) {
    return gather(from, _mm256_loadu_si256(reinterpret_cast<const __m256i*>(columns)));
}
PDCS_FN Pack gather(const double* from, const unsigned short* columns) {
    return gather(from, _mm256_cvtepu16_epi32(_mm_loadu_si128(reinterpret_cast<const __m128i*>(columns))));
}
#else
struct Mask { decltype(Register{} < Register{}) bits; };
PDCS_FN Mask operator<(Pack a, Pack b) { return {a.lanes < b.lanes}; }
PDCS_FN Mask operator<=(Pack a, Pack b) { return {a.lanes <= b.lanes}; }
PDCS_FN Pack select(Mask mask, Pack yes, Pack no) { return Register(mask.bits ? yes.lanes : no.lanes); }
PDCS_FN Pack larger(Pack a, Pack b) { return Register(a.lanes > b.lanes ? a.lanes : b.lanes); }
PDCS_FN Pack smaller(Pack a, Pack b) { return Register(a.lanes < b.lanes ? a.lanes : b.lanes); }
PDCS_FN bool all(Mask mask) {
    auto every = mask.bits[0];
    for (int lane = 1; lane < WIDTH; ++lane) every &= mask.bits[lane];
    return every != 0;
}
#if PDCS_WIDTH == 4
PDCS_FN Pack root(Pack value) { return _mm256_sqrt_pd(value.lanes); }
// Single loads: the AVX2 gather instruction is slower than they are on many processors.
template <class Column>
PDCS_FN Pack gather(const double* from, const Column* columns) {
    return Register{from[columns[0]], from[columns[1]], from[columns[2]], from[columns[3]]};
}
#else
PDCS_FN Pack root(Pack value) { return Register{__builtin_sqrt(value.lanes[0]), __builtin_sqrt(value.lanes[1])}; }
template <class Column>
PDCS_FN Pack gather(const double* from, const Column* columns) { return Register{from[columns[0]], from[columns[1]]}; }
#endif
#endif

PDCS_FN Mask operator>(Pack a, Pack b) { return b < a; }
PDCS_FN Mask operator>=(Pack a, Pack b) { return b <= a; }
PDCS_FN Mask operator&&(Mask a, Mask b) { return {static_cast<decltype(a.bits)>(a.bits & b.bits)}; }
PDCS_FN Mask operator||(Mask a, Mask b) { return {static_cast<decltype(a.bits)>(a.bits | b.bits)}; }
PDCS_FN Mask operator!(Mask a) { return {static_cast<decltype(a.bits)>(~a.bits)}; }

// Longitude and latitude as unit vectors, and chords as great-circle meters.
//
// The C library's sin, cos and asin differ in the last bit between versions and processors. These
// functions use only +, -, * and sqrt, which IEEE 754 fixes, so every machine gets the same bits.
#pragma once

#include <array>
#include <span>

namespace dunlin::internal {

// Each component is within 4e-16 of the truth. Longitudes 180 and -180 give the same vector, as
// do all longitudes at a pole.
std::array<double, 3> UnitVector(double longitude, double latitude);
// The same for one pair after another, and faster.
void UnitVectors(std::span<const double> degrees, double* vectors);

// Never decreases as `chord` grows, so it keeps the order of neighbors.
double ChordToMeters(double chord);

// The same in place, and faster, for chords of at most `longest`.
void ChordsToMeters(std::span<double> chords, double longest);

}  // namespace dunlin::internal

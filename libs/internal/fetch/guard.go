package fetch

import (
	"errors"
	"net/netip"
	"slices"
)

// errNotPublic names no address, since a client could map a network with it.
var errNotPublic = errors.New("the link leads to a private or reserved address")

var (
	// refused holds what is not the public internet, apart from IPv6 outside globalIPv6.
	refused = prefixes(
		"0.0.0.0/8",        // unspecified, and "this network"
		"10.0.0.0/8",       // private
		"100.64.0.0/10",    // carrier-grade NAT, and Alibaba's metadata
		"127.0.0.0/8",      // loopback
		"168.63.129.16/32", // Azure's platform services
		"169.254.0.0/16",   // link-local, and most clouds' metadata
		"172.16.0.0/12",    // private
		"192.0.0.0/24",     // protocol assignments, and Oracle's metadata
		"192.0.2.0/24",     // documentation
		"192.88.99.0/24",   // 6to4 relays
		"192.168.0.0/16",   // private
		"198.18.0.0/15",    // benchmarking
		"198.51.100.0/24",  // documentation
		"203.0.113.0/24",   // documentation
		"224.0.0.0/4",      // multicast
		"240.0.0.0/4",      // reserved, and broadcast
		"2001::/23",        // protocol assignments, Teredo among them
		"2001:db8::/32",    // documentation
		"3fff::/20",        // documentation
	)
	globalIPv6 = netip.MustParsePrefix("2000::/3")
	nat64      = netip.MustParsePrefix("64:ff9b::/96")
	sixToFour  = netip.MustParsePrefix("2002::/16")
)

func prefixes(texts ...string) []netip.Prefix {
	list := make([]netip.Prefix, len(texts))
	for i, text := range texts {
		list[i] = netip.MustParsePrefix(text)
	}
	return list
}

// isPublic reports whether addr is on the public internet. An IPv6 address that
// stands for an IPv4 one is judged by that.
func isPublic(addr netip.Addr) bool {
	switch raw := addr.As16(); {
	case !addr.IsValid() || addr.Zone() != "":
		return false
	case addr.Is4In6() || nat64.Contains(addr):
		addr = netip.AddrFrom4([4]byte(raw[12:]))
	case sixToFour.Contains(addr):
		addr = netip.AddrFrom4([4]byte(raw[2:6]))
	}
	return (addr.Is4() || globalIPv6.Contains(addr)) &&
		!slices.ContainsFunc(refused, func(p netip.Prefix) bool { return p.Contains(addr) })
}

package fetch

import (
	"net/netip"
	"strings"
	"testing"
)

// Nothing here is dialled.
func TestIsPublic(t *testing.T) {
	for want, addresses := range map[bool]string{
		true: `1.1.1.1 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 168.63.129.17 172.15.255.255 172.32.0.0 223.255.255.255
			2606:4700::1111 2001:4860:4860::8888`,
		false: `0.0.0.0 0.1.2.3 10.0.0.1 100.64.0.0 100.100.100.200 100.127.255.255 127.0.0.1 127.255.255.254 168.63.129.16
			169.254.169.254 169.254.170.2 172.16.0.0 172.31.255.255 192.0.0.192 192.0.2.1 192.88.99.1 192.168.1.1 198.19.0.1
			198.51.100.1 203.0.113.1 224.0.0.1 239.255.255.250 240.0.0.1 255.255.255.255
			:: ::1 ::127.0.0.1 ::ffff:0:127.0.0.1 64:ff9b:1::1 100::1 2001:db8::1 3fff::1 fc00::1 fd00:ec2::254 fe80::1 fec0::1 ff02::1
			2001:0:4136:e378:8000:63bf:80ff:fffe 2606:4700::1111%eth0`,
	} {
		for text := range strings.FieldsSeq(addresses) {
			for _, addr := range disguises(netip.MustParseAddr(text)) {
				if isPublic(addr) != want {
					t.Errorf("isPublic(%v), a form of %s, is %v", addr, text, !want)
				}
			}
		}
	}
	if isPublic(netip.Addr{}) {
		t.Error("the zero address is public")
	}
}

// disguises returns an address with its IPv4-mapped, NAT64 and 6to4 forms.
func disguises(addr netip.Addr) []netip.Addr {
	if !addr.Is4() {
		return []netip.Addr{addr}
	}
	b := addr.As4()
	return []netip.Addr{
		addr,
		netip.MustParseAddr("::ffff:" + addr.String()),
		netip.MustParseAddr("64:ff9b::" + addr.String()),
		netip.AddrFrom16([16]byte{0x20, 0x02, b[0], b[1], b[2], b[3], 15: 1}),
	}
}

package shapes;

/** Version 1.1. Version 1.0, against which Modern is converted, has no sides(), and describes by corners(). */
public class Shape {
    public byte corners() { return 0; }
    public byte describe() { return (byte) (16 * sides() + corners()); }
    public byte sides() { return 2; }
}
